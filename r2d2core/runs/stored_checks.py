from r2d2core.runs.kinds.check import CHECK

stored_checks, ensure_checks = CHECK.result, CHECK.ensure
