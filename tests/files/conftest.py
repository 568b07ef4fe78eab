from argparse import ArgumentParser

import pytest

from weightkit import files


@pytest.fixture
def read(tmp_path):
    """Write text or bytes to a file, and read it with the given flags."""

    def read(content, *flags, name="table.csv", **hints):
        path = tmp_path / name
        if content is not None:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        parser = ArgumentParser()
        files.add_table_options(parser)
        return files.read_table(path, parser.parse_args(flags), **hints)

    return read
