"""Records to tables, plots and HTML. The same records give the same bytes."""
