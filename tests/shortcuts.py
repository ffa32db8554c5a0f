"""Work that is the same in hundreds of tests of `flows`, and is done once for them all.

The tests of storage, of released stores and of the manual take neither shortcut.
"""

import os
from copy import deepcopy
from dataclasses import replace

import duckdb

from flows.sources.files.reader import read_file
from storage import schema

# The product writes for any DuckDB from 1.0 on. A small store closes twice as fast in this format.
_QUICK_FORMAT = {"storage_compatibility_version": "latest", "default_block_size": 2**14}
_batches = {}


def make_empty_store(path):
    with duckdb.connect(path, config=_QUICK_FORMAT) as connection:
        schema.create(connection)


def read_once(path, place, options, context):
    """The real reader reads each content, but only once for each name and settings."""
    if not os.access(path, os.R_OK):
        return read_file(path, place, options, context)
    key = path.read_bytes(), place, repr(options), repr(replace(context, hosts=None))
    if key not in _batches:
        _batches[key] = read_file(path, place, options, context)
    return deepcopy(_batches[key])
