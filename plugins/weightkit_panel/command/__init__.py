"""``weightkit combine``. Every command imports ``flags``, which must load no heavy library."""
