"""Results in plain words, for the app, the command line and the report."""
