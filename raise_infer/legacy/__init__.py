"""All that knows what earlier releases stored. Their hashes are remade here, so never change what goes into one."""
