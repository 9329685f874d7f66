"""One trial: dither a network, then cluster it."""
