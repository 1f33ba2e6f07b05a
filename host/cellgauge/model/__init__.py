"""Coefficient files on the host: writing, finding, describing and plotting them."""
