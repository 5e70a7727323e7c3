"""The panel model: factors plus a sparse VAR."""
