"""From a receiver's files to p and CkL."""
