from r2d2core.runs.kinds.check import CHECK

KIND, start_checks = CHECK.name, CHECK.start
