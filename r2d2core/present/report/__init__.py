"""A fit as a document to hand over, with its tables and figures as files."""
