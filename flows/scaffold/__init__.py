"""`nowcast init`: a new project, proposed from the user's own files or taken from a template."""
