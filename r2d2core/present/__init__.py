"""Sentences, figures, the report and exports."""
