"""The forecasters, and the shrinkage behind the recommended one."""
