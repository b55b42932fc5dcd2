"""Methods that offer LMs for a snippet's mixture. Each file here is found by the registry."""
