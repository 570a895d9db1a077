"""Reading a study: tables, conditions, the graph and summaries."""
