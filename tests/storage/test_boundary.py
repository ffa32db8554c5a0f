import re
from pathlib import Path

import flows
from storage import schema


def test_flows_names_no_table():
    tables = re.findall(r"CREATE TABLE (\w+)", "".join(schema.migrations()))
    source = "".join(path.read_text() for path in Path(flows.__file__).parent.rglob("*.py"))
    assert "run_log" in tables
    assert re.findall(rf"\b(?:{'|'.join(tables)})\b", source) == []
