"""The pipeline. Private, apart from the `nowcast` command and the flows' entry points."""
