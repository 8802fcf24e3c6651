"""What shapes a mesh. Models and engines both speak of it, so it lies below both."""
