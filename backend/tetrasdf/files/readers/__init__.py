"""One reader for each format, and the programs that run native decoders for them."""
