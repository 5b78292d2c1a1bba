"""One typed function per algorithm: files in, files out."""
