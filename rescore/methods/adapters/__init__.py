"""Methods that offer LMs for a snippet's mixture."""
