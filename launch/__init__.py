"""The command line, table readers, reports, experiments and batch scripts. All private."""
