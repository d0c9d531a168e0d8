"""`hubbench import` and `save_case`: what they write, and what they leave alone."""

import pickle
import sys
from pathlib import Path

import pytest

import hubbench
from hubbench import InputError
from hubbench.casefile.writing import case_text
from hubbench.errors import UnavailableError
from hubbench.importers.importing import import_model

NAMES = ['a "b".c', "=SUM(A1)", "熱 #1\n[x]", "Boiler", "boiler_", "PV 5 kW"]


@pytest.mark.parametrize("name", ["huang2019", "extraction-chp", "campus"])
def test_a_saved_case_loads_as_the_same_hub(name, tmp_path):
    hub = hubbench.load_case(name)
    hubbench.save_case(hub, tmp_path / "copy.toml")
    copy = hubbench.load_case(tmp_path / "copy.toml")
    assert case_text(copy) == case_text(hub)
    assert copy.timestamps == hub.timestamps


def test_no_file_is_overwritten(tmp_path):
    (tmp_path / "case.csv").write_text("mine")
    with pytest.raises(InputError, match=r"case\.csv: exists"):
        hubbench.save_case(hubbench.load_case("huang2019"), tmp_path / "case.toml")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"case.csv": "mine"}


def test_any_name_comes_through_the_files(site, tmp_path):
    for number, name in enumerate([*NAMES, "boiler"]):
        site.add("Load", name, bus="gas", p_set=[number, 0.5])
    site.export_to_netcdf(tmp_path / "site.nc")
    import_model(tmp_path / "site.nc", tmp_path / "site.toml")
    hub = hubbench.load_case(tmp_path / "site.toml")
    names = [name.replace("\n", " ") for name in NAMES] + ["boiler (Load)"]
    assert {o.name: o.demand[0] for o in hub.outputs} == {"heating": 2} | {name: n for n, name in enumerate(names)}
    assert hub.notes == ()
    assert not any(name.startswith("=") for name in (tmp_path / "site.csv").read_text("utf-8").split(","))


def test_damaged_files_are_refused(site, tmp_path):
    model, folder = tmp_path / "site.nc", tmp_path / "folder"
    site.export_to_netcdf(model)
    model.write_bytes(model.read_bytes()[:3000])
    with pytest.raises(InputError, match="may be damaged"):
        import_model(model, tmp_path / "case.toml")
    site.export_to_csv_folder(folder)
    links = (folder / "links.csv").read_text()
    (folder / "links.csv").write_text(links.strip().rpartition(",")[0])
    with pytest.raises(InputError, match=r"links\.csv, line 2"):
        import_model(folder, tmp_path / "case.toml")
    for separator in ";\t":
        (folder / "links.csv").write_text(links.replace(",", separator))
        with pytest.raises(InputError, match=r"links\.csv: .* separated by commas"):
            import_model(folder, tmp_path / "case.toml")
    (folder / "links.csv").write_text(links)
    snapshots = (folder / "snapshots.csv").read_text()
    (folder / "snapshots.csv").write_text(snapshots.replace("objective", "Objective"))
    with pytest.raises(InputError, match="would ignore 'Objective'"):
        import_model(folder, tmp_path / "case.toml")
    (folder / "snapshots.csv").write_text(snapshots)
    (folder / "loads.csv").unlink()
    with pytest.raises(InputError, match=r"loads\.csv is missing"):
        import_model(folder, tmp_path / "case.toml")
    assert not (tmp_path / "case.toml").exists()


def test_what_a_later_pypsa_saved_is_not_passed_over(pypsa, site, tmp_path):
    folder = tmp_path / "folder"
    site.links["leak"] = 0.1
    site.export_to_csv_folder(folder)
    (folder / "network.csv").write_text((folder / "network.csv").read_text().replace(pypsa.__version__, "99.0.0"))
    with pytest.raises(InputError, match="links: leak"):
        import_model(folder, tmp_path / "case.toml")
    (folder / "pumps.csv").write_text("name,bus\npump,heat\n")
    with pytest.raises(InputError, match="saved pumps"):
        import_model(folder, tmp_path / "case.toml")


def test_a_pickle_is_never_loaded(tmp_path):
    class Loaded:
        def __reduce__(self):
            return Path.touch, (tmp_path / "loaded",)

    (tmp_path / "model.nc").write_bytes(pickle.dumps(Loaded()))
    with pytest.raises(InputError, match="from_oemof"):
        import_model(tmp_path / "model.nc", tmp_path / "case.toml")
    assert not (tmp_path / "loaded").exists()


@pytest.mark.parametrize(("module", "extra"), [("pypsa", "pypsa"), ("oemof.solph", "oemof")])
def test_a_missing_library_says_how_to_install_it(module, extra, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(UnavailableError, match=rf"pip install 'hubbench\[{extra}\]'"):
        getattr(hubbench, f"from_{extra}")(object())
