"""A study on disk: a folder of immutable HDF5 segments. docs/storage.md gives the format."""
