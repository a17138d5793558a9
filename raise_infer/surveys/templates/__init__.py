"""Templates, which say what a table's columns mean: binding one to a table, and drafting one."""
