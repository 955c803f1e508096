"""What all of the package's files share: atomic writes, a stamped format, and errors a user can act on."""
