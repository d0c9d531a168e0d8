import pytest

import hubbench


@pytest.fixture
def site(tmp_path, monkeypatch):
    """Build a grid and a demand from files given by name: `m` is time.series, and `p` is p.csv."""
    monkeypatch.chdir(tmp_path)

    def build(m=None, p=None, demand="load", price=None, grid=None, units=None, frame=None, **time):
        for name, content in (("m.csv", m), ("p.csv", p)):
            if content is not None:
                (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        price = price or ({"file": "p.csv", "column": "spot"} if p else 1)
        case = {"time": time | ({"series": "m.csv"} if m else {}), "units": units or {}}
        case["inputs"] = {"grid": {"carrier": "power", "price": price, **(grid or {})}}
        case["outputs"] = {"site": {"carrier": "power", "demand": demand}}
        return hubbench.build_case(case, frame)

    return build
