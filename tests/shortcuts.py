"""What spares the tests of the pipeline the costs that hundreds of them would share.

The tests of storage and of released stores take none of these.
"""

import os
import shutil
from copy import deepcopy
from dataclasses import replace

import duckdb

from flows.sources.files.reader import read_file
from storage import reader, schema, store

# The product writes for any DuckDB from 1.0 on. A small store closes twice as fast in this format.
_QUICK_FORMAT = {"storage_compatibility_version": "latest", "default_block_size": 2**14}
_batches = {}


def make_empty_store(path):
    with duckdb.connect(path, config=_QUICK_FORMAT) as connection:
        schema.create(connection)


def use_quick_stores(patch, empty):
    """Copies of an empty one, on one thread. A process that a test starts still uses them all."""
    patch.setattr(store, "_create", lambda path: shutil.copyfile(empty, path))
    for config in (store._CONFIG, reader.OFFLINE):
        patch.setitem(config, "threads", 1)


def read_once(path, place, options, context):
    """The real reader reads each content, but only once for each name and settings."""
    if not os.access(path, os.R_OK):
        return read_file(path, place, options, context)
    key = path.read_bytes(), place, repr(options), repr(replace(context, hosts=None))
    if key not in _batches:
        _batches[key] = read_file(path, place, options, context)
    return deepcopy(_batches[key])
