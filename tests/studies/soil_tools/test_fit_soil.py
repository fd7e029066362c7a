"""`phreatic fit-soil`, on points that the papers' own equations give."""

import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from phreatic.soil import material_from_published

SUCTIONS = np.array([0, 3, 6, 10, 15, 20, 30, 45, 60, 100, 200, 330, 1000, 15000.0])  # cm


def loam(p):
    """Carsel & Parrish (1988), in van Genuchten's and Mualem's equations."""
    m = 1 - 1 / 1.56
    saturation = (1 + (0.036 * p) ** 1.56) ** -m
    return 0.078 + 0.352 * saturation, 24.96 * saturation**0.5 * (1 - (1 - saturation ** (1 / m)) ** m) ** 2


def plainfield_sand(p):
    """Stoertz et al. (1991), Eqns 9 and 10 and Appendix B."""
    saturation = np.where(p <= 20.7, 306.5 / (306.5 + p**0.984), 89463 / (89463 + p**2.858))
    return 0.02 + 0.365 * saturation, 6048 * saturation**5


def river_sand(p):
    """Vauclin et al. (1979), Eqns 1 and 9."""
    return 0.3 * 40000 / (40000 + p**2.9), 840 * 2.99e6 / (2.99e6 + p**5)


def points(soil, suctions=SUCTIONS):
    water_content, conductivity = soil(suctions)
    return pd.DataFrame({"suction (cm)": suctions, "water_content": water_content, "conductivity (cm/d)": conductivity})


@pytest.fixture
def fit(command):
    """Fits a table; gives its one material's keys, and the warnings."""

    def run(table, *options):
        Path("lab.csv").write_text(table if isinstance(table, str) else table.to_csv(index=False), encoding="utf-8")
        output, errors = command("fit-soil", "lab.csv", *options)
        return tomllib.loads(output)["materials"]["lab"], errors

    return run


@pytest.mark.parametrize(
    ("soil", "model", "expected"),
    [
        (loam, "van-genuchten", {"theta_r": 0.078, "theta_s": 0.43, "alpha": 0.036, "n": 1.56, "ks": 24.96, "l": 0.5}),
        (river_sand, "haverkamp", {"theta_s": 0.3, "alpha": 40000, "beta": 2.9, "ks": 840, "a": 2.99e6, "b": 5}),
        (
            plainfield_sand,
            "spliced-brutsaert",
            {"a": 306.5, "b": 0.984, "a2": 89463, "b2": 2.858, "splice": 20.7, "n": 5, "ks": 6048},
        ),
    ],
)
def test_published_parameters_come_back(fit, soil, model, expected):
    found, errors = fit(points(soil), "--model", model)
    assert {key: found[key] for key in expected} == pytest.approx(expected, rel=0.01)
    assert not errors


def test_the_best_model_is_the_one_that_made_the_points(fit):
    assert fit(points(river_sand), "--model", "best")[0]["model"] == "haverkamp"


def test_scattered_points_give_the_curve_within_their_scatter(fit):
    random, table = np.random.default_rng(1), points(loam, np.tile(SUCTIONS, 3))
    table["water_content"] += random.normal(0, 0.01, len(table))
    table["conductivity (cm/d)"] *= 10 ** random.normal(0, 0.25, len(table))
    found, _ = fit(table)
    material, (water_content, conductivity) = material_from_published(found.pop("model"), found), loam(SUCTIONS)
    assert material.water_content(SUCTIONS / 100) == pytest.approx(water_content, abs=0.01)
    assert np.abs(np.log10(100 * material.conductivity(SUCTIONS / 100) / conductivity)).max() < 0.25


def test_conductivities_may_come_in_a_table_of_their_own_by_water_content(command):
    table = points(loam)
    table.iloc[:, :2].to_csv("retention.csv", index=False)
    table.iloc[3:-2, 1:].to_csv("k.csv", index=False)
    output, _ = command("fit-soil", "retention.csv", "k.csv")
    assert tomllib.loads(output)["materials"]["retention"]["ks"] == pytest.approx(24.96, rel=0.01)


@pytest.mark.parametrize(
    ("header", "suction", "factor"),
    [
        ("Pressure head (m);Theta (%)", -SUCTIONS[1:] / 100, 100),
        ("tension [kPa];VWC (cm3/cm3)", SUCTIONS[1:] * 0.0980665, 1),
        ("pF;θ", np.log10(SUCTIONS[1:]), 1),
        ("suction;water content\nhPa;%", SUCTIONS[1:] * 0.980665, 100),
        ("Laboratory sheet\nsuction (cm);water content\ncm;-", SUCTIONS[1:], 1),
    ],
)
def test_units_signs_and_decimal_commas_do_not_change_the_fit(fit, header, suction, factor):
    rows = (f"{p:.5f};{factor * content:.5f}" for p, content in zip(suction, loam(SUCTIONS[1:])[0], strict=True))
    found, _ = fit("\n".join([header, *rows]).replace(".", ","))
    assert (found["alpha"], found["n"], found["theta_s"]) == pytest.approx((0.036, 1.56, 0.43), rel=0.005)


def test_a_conductivity_that_was_not_measured_is_said_to_be_borrowed(fit):
    retention = points(loam).iloc[:, :2]
    assert "no conductivity was measured, so ks is that of loam" in fit(retention)[1]
    found, errors = fit(retention, "--fix", "ks=2 cm/h", "--fix", "theta_r=0")
    assert (found["ks"], found["theta_r"], errors) == (48, 0, "")


def test_each_material_of_a_table_gets_its_own_curves_which_a_basin_takes(command):
    soils = {"top soil": loam, "sand": river_sand}
    pd.concat(points(soil).assign(material=name) for name, soil in soils.items()).to_csv("lab.csv", index=False)
    command("fit-soil", "lab.csv", "--out", "soils.toml")
    basin = """
        grid.z = { length = 1, cells = 10 }
        formations = [{ material = "sand_fitted" }, { material = "top soil", depth = [0, 0.3] }]
        initial.water_table = 0.2
        time.end = 1
    """
    Path("basin.toml").write_text(basin + Path("soils.toml").read_text())
    assert "top soil" in command("check", "basin.toml")[0]


def test_a_result_never_replaces_the_measurements(command):
    points(loam).to_csv("lab.csv", index=False)
    before = Path("lab.csv").read_bytes()
    assert "no earlier result" in command("fit-soil", "lab.csv", "--out", "lab.csv", status=2)[1]
    assert Path("lab.csv").read_bytes() == before


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        ("suction,theta\n0,0.4\n10,0.3", [], 'needs its unit, as in "suction (cm)"'),
        ("suction (cm),theta\n0,40\n10,30", [], 'name the column "theta (%)"'),
        ("suction (cm),theta\n0,0.4\n10,-9999", [], 'line 3, column "theta": -9999 is impossible'),
        ("suction (cm),theta\n0,0.4\n10,0.3", [], "only 2 different suctions"),
        ("suction (cm),theta\n0,0.1\n10,0.3", [], "does not fall as the suction rises"),
        ("suction (cm),colour\n0,4\n10,3", [], "needs two of the columns"),
        ("suction (cm)\ttheta (%)\n1,500\t40\n15,000\t30", [], 'Set --decimal to "." or ","'),
        ("suction (cm),theta\n0,0.4\n10,0.3", ["--model", "vangenuchten"], 'Did you mean "van-genuchten"?'),
        ("suction (cm),theta\n0,0.4\n10,0.3", ["--fix", "porosity=0.4"], "KEY is one of theta_r"),
    ],
)
def test_bad_input_is_refused_with_its_cause(command, table, options, message):
    Path("lab.csv").write_text(table)
    assert message in command("fit-soil", "lab.csv", *options, status=2)[1]
