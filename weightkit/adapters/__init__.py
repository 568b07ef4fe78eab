"""The Adapter contract, the hook specifications and plugin discovery."""
