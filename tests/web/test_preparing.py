"""Preparing data in the workbench."""

import hermes_mi as hm
from tests.stats.io.samples import patients, redcap_export
from tests.web.visiting import faults_of, fields_of, link, text_of


def uploaded(visitor, path, beside):
    files = {"file": (path.name, path.read_bytes()), "beside": (beside.name, beside.read_bytes())}
    return visitor.post("/", data={"csrf": fields_of(visitor.get("/"))["csrf"]}, files=files)


def test_cells_are_recoded_and_rows_chosen(visitor):
    table = patients().assign(chemo=lambda table: table.sex.map({"f": "ja"}))
    table.loc[3, "weight"] *= 10
    study = visitor.upload(table.to_csv(index=False) + "Printed on 1 May 2024\n")
    assert "row 41 was left out" in text_of(visitor.get(f"{study}/types"))
    assert "equals sign" in faults_of(visitor.submit(f"{study}/types", {"recode-2": "f"}))["recode-2"]
    shown = fields_of(
        visitor.submit(f"{study}/types", {"recode-2": "f = woman, m = man", "blank-5": "nee", "unit-3": "kg"})
    )
    assert (shown["levels-2"], shown["levels-5"], shown["unit-3"]) == (["man, woman"], ["nee, ja"], ["kg"])
    assert "far from its other values" in text_of(visitor.settled(f"{study}/missing"))
    visitor.impute(study, include="sex == 'woman'")
    visitor.submit(f"{study}/results", model="pulse ~ age")
    assert visitor.get(link(visitor.settled(f"{study}/results"), "/result")).json()["rows"] == 20


def test_a_dictionary_or_a_plan_goes_with_its_file(visitor, tmp_path):
    assert "Formerly, not now" in uploaded(visitor, *redcap_export(tmp_path)).text
    hm.impute(patients(), "pulse ~ age", m=3, iterations=2, seed=1).write(path := tmp_path / "imputed.csv")
    study = uploaded(visitor, path, tmp_path / "imputed.csv.plan.json").url.path.rpartition("/")[0]
    found = visitor.get(link(visitor.settled(f"{study}/results"), "/result")).json()
    assert found["terms"] == hm.read_imputation(path).analyse().to_dict()["terms"]
