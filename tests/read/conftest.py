import warnings

import numpy as np
import pytest

import nose_torch


@pytest.fixture
def read(tmp_path):
    def from_content(content, name="table.csv", **options):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return nose_torch.read(tmp_path / name, **options)

    return from_content


@pytest.fixture
def check(read):
    """Asserts the names and values that a file gives, and its one warning or that it has none."""

    def reads_as(content, expected, warning=None, **options):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            data = read(content, **options)
        assert data.names == list(expected)
        for name, values in expected.items():
            np.testing.assert_allclose(data[name], values, rtol=1e-12)
        messages = [str(one.message) for one in caught]
        assert len(messages) == (warning is not None) and all(warning in message for message in messages), messages
        return data

    return reads_as
