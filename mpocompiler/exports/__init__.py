"""Taking an MPO elsewhere, one file per destination. Users reach these through the methods of `MPO`."""
