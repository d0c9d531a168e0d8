"""Part-load curves from logged measurements."""
