import pickle

import numpy as np
import openpyxl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from mpifsc.errors import InputError
from mpifsc.materials.checks import check_material
from mpifsc.materials.library import builtin
from mpifsc.materials.units import from_omega, to_omega

seeded = settings(
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=150,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)

NODES = np.geomspace(5e13, 4e14, 25)
BETWEEN = np.geomspace(5e13, 4e14, 101)
EPSILON = builtin("SiO2").epsilon(NODES)
N, K, RE, IM = np.sqrt(EPSILON).real, np.sqrt(EPSILON).imag, EPSILON.real, EPSILON.imag
UM, NM, EV, PER_CM = (from_omega(NODES, unit) for unit in ("um", "nm", "eV", "1/cm"))


def rows(*columns, sep=",", start=""):
    return "".join(start + sep.join(map(str, row)) + "\n" for row in zip(*columns, strict=True))


def commas(text):
    return text.replace(".", ",")


def entry(kind, *columns):
    return f"  - type: tabulated {kind}\n    data: |\n" + rows(*columns, sep=" ", start=" " * 8)


PLAIN = "wavelength (µm),n,k\n" + rows(UM, N, K)
COMPLEX = [f"{value.real}{value.imag:+}i" for value in EPSILON]
FULL_WIDTH = str.maketrans("0123456789.,", "０１２３４５６７８９．，")
FORMS = {
    "yaml": ("DATA:\n" + entry("nk", UM, N, K), {"name": "a.yml"}),
    "yaml blocks": ("DATA:\n" + entry("n", UM, N) + entry("k", UM, K), {"name": "a.txt"}),
    "stacked": ("wl,n\n" + rows(UM, N) + "\nwl,k\n" + rows(UM, K), {}),
    "side by side": ("λ/nm,n,E (eV),k\n" + rows(NM, N, EV[::-1], K[::-1]), {}),
    "utf-16": (PLAIN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"), {}),
    "code page": (PLAIN.encode("cp1252"), {}),
    "stated code page": (PLAIN.replace("µ", "μ").encode("cp932"), {"encoding": "cp932"}),
    "semicolons": (
        "sep=;\nSilica, 300 K;;\n;;\nLambda [nm];n;k\n" + commas(rows(NM, N, K, sep=";")),
        {},
    ),
    "spaces and commas": ("Photon energy (eV) n k\n" + commas(rows(EV, N, K, sep=" ")), {}),
    "quoted commas": (
        '"eV","n","k"\n' + rows(*([f'"{commas(str(x))}"' for x in c] for c in (EV, N, K))),
        {},
    ),
    "comment header": (
        "# n and k of silica\n# wavenumber (cm^-1) Re(eps) Im(eps)\n"
        + rows(PER_CM, RE, IM, sep="  "),
        {},
    ),
    "words": (
        "% Frequency THz eps real eps imag\n" + rows(from_omega(NODES, "THz"), RE, IM, sep=" "),
        {},
    ),
    "primes": ("f/Hz|ε′|ε″\n" + rows(from_omega(NODES, "Hz"), RE, IM, sep="|"), {}),
    "snake case": (",omega_rad_s,eps_im,eps_re\n" + rows(range(25), NODES, IM, RE), {}),
    "scaled": ("ω (10^14 rad/s)\teps1\teps2\n" + rows(NODES / 1e14, RE, IM, sep="\t\t"), {}),
    "row of units": ("Wavelength,n,k\nnm,,\n" + rows(NM, N, K) + "\nMeasured in 2019\n", {}),
    "comma in heading": ("Wavelength, µm,n,k\n" + rows(UM, N, K), {}),
    "more columns": ("id,eV,nm,n,k,R\n" + rows(["a b"] * 25, EV, NM, N, K, K), {}),
    "typeset quotes": ("“wavelength (um)”,“n”,“k”\n" + rows(UM, N, K), {}),
    "german": ("Wellenlänge (µm);n;k\n" + commas(rows(UM, N, K, sep=";")), {}),
    "ellipsometer": (
        "Opt. Const. of B-Spline vs. nm\nWavelength (nm)\tn, B-Spline\tk, B-Spline\n"
        + rows(NM, N, K, sep="\t"),
        {},
    ),
    "full width": ("波长（μm），n，k\n" + rows(UM, N, K).translate(FULL_WIDTH), {}),
    "repeats": (PLAIN + rows(UM[::3], N[::3], K[::3]), {}),
    "zero frequency": ("energy (eV),n,k\n0,2,0\n" + rows(EV, N, K), {}),
    "fortran": (
        "um n k\n"
        + rows(*([f"{x:.15E}".replace("E", "D") for x in c] for c in (UM, N, K)), sep=" "),
        {},
    ),
    "complex": (rows(NODES, COMPLEX, sep=" "), {"columns": ["omega", "eps"], "unit": "rad/s"}),
    "stated unit": ("wavelength,n,k\n" + rows(NM, N, K), {"unit": "nm"}),
    "stated columns": (
        "300 K data\nx,y,z,t\n" + rows(K, UM, N, N),
        {"columns": ["k", "wavelength um", "skip", "n"]},
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_one_material_in_every_form_gives_one_epsilon(read, form):
    expected = read(PLAIN).epsilon(BETWEEN)
    content, keys = FORMS[form]
    material = pickle.loads(pickle.dumps(read(content, **keys)))
    np.testing.assert_allclose(material.epsilon(NODES), EPSILON, rtol=1e-11)
    np.testing.assert_allclose(material.epsilon(BETWEEN), expected, rtol=1e-11)
    assert material.frequency_range() == pytest.approx((5e13, 4e14))


def test_workbooks(read, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("silica")
    for row in [
        ["Silica"],
        [],
        [None, "λ (nm)", "n", "k"],
        *zip([None] * 25, NM, N, K, strict=True),
    ]:
        sheet.append(list(row))
    book.save(tmp_path / "a.xlsx")
    np.testing.assert_allclose(read(None, "a.xlsx").epsilon(BETWEEN), read(PLAIN).epsilon(BETWEEN))
    book.copy_worksheet(sheet)
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match="choose with sheet"):
        read(None, "a.xlsx")
    np.testing.assert_allclose(read(None, "a.xlsx", sheet="silica").epsilon(NODES), EPSILON)
    with pytest.raises(InputError, match="not a readable"):
        read((tmp_path / "a.xlsx").read_bytes()[:900], "cut.xlsx")


def test_thousands_marks_need_proof_or_a_statement(read):
    table = "nm\tn\tk\n1,500\t2\t1\n2,500\t2\t1\n"
    with pytest.raises(InputError, match=r"line 2.*decimals or thousands"):
        read(table)
    for material, longest in [
        (read(table, decimal="."), 2500),
        (read(table, decimal=","), 2.5),
        (read(table + "3,500.5\t2\t1\n"), 3500.5),
        (read(table + "3,5\t2\t1\n"), 3.5),
    ]:
        assert material.frequency_range()[0] == pytest.approx(to_omega(longest, "nm"))


def test_permeability(read):
    material = read("rad/s eps mu\n1e14 2+1i 3+0.5i\n2e14 2+1i 3+0.5i\n")
    assert (material.epsilon(1.5e14), material.mu(1.5e14)) == pytest.approx((2 + 1j, 3 + 0.5j))
    assert read("eV eps1 eps2\n1 2 1\n2 2 1\n", mu="2+i").mu(2e15) == 2 + 1j


def test_n_and_k_on_different_grids_cover_their_overlap(read):
    material = read("wl,n\n1,1.5\n10,1.5\nwl,k\n2,0.1\n5,0.1\n20,0.1\n")
    assert material.frequency_range() == pytest.approx(tuple(to_omega([10, 2], "um")))
    assert material.epsilon(5e14) == pytest.approx((1.5 + 0.1j) ** 2)


# ε at λ = 2 µm, worked out from each formula's definition.
@pytest.mark.parametrize(
    ("number", "coefficients", "epsilon"),
    [
        (1, "0.5 3 1.5", 1.5 + 12 / 1.75),
        (2, "0.5 3 1.5 1 2", 1.5 + 12 / 2.5 + 2),
        (3, "2 0.5 2 4 -2", 5),
        (4, "2 1 3 3 1 0 0 0 1 0.25 2", 2 + 8 / 1 + 1),
        (5, "1.5 0.4 -2", 1.6**2),
        (6, "0.1 0.2 1.25", 1.3**2),
        (7, "1 3.972 0 0.25 0.0625 0.015625", 25),
        (8, "0.1 0.1 2 0.05", 4),
        (9, "2 3 1 4 1 1", 5),
    ],
)
def test_dispersion_formulas(read, number, coefficients, epsilon):
    record = f"DATA:\n  - type: formula {number}\n    wavelength_range: 1.9 3\n"
    record += f"    coefficients: {coefficients}\n"
    omega = to_omega(2, "um")
    assert read(record, "a.yml").epsilon(omega) == pytest.approx(epsilon)
    lossy = read(record + entry("k", [1, 2.5], [0.1, 0.1]), "a.yml")
    assert lossy.epsilon(omega) == pytest.approx((np.sqrt(epsilon) + 0.1j) ** 2)
    assert lossy.frequency_range() == pytest.approx(tuple(to_omega([2.5, 1.9], "um")))


def test_a_metal_needs_few_rows_and_extends_only_by_choice(read):
    gold, nodes = builtin("gold"), np.geomspace(1e13, 1e15, 11)
    table = "rad/s,eps\n" + rows(nodes, gold.epsilon(nodes))
    np.testing.assert_allclose(read(table).epsilon(BETWEEN), gold.epsilon(BETWEEN), rtol=5e-3)
    for use in (read(table).epsilon, lambda omega: check_material(read(table), omega)):
        with pytest.raises(InputError, match=r"outside its table.*extrapolate"):
            use([1e14, 1e12])
    first, last = gold.epsilon([1e13, 1e15])
    below = {
        "constant": first,
        "drude": gold.epsilon(1e12),
        "dielectric": first.real + 0.1j * first.imag,
    }
    for choice, expected in below.items():
        material = read(table, extrapolate=choice)
        assert material.frequency_range() == (0, np.inf)
        np.testing.assert_allclose(material.epsilon([1e12, 1e16]), [expected, last], rtol=1e-10)


def test_the_fingerprint_follows_the_numbers(read):
    first = read(PLAIN).fingerprint()
    assert read("title\n" + PLAIN, "other.txt").fingerprint() == first
    assert read(PLAIN + "100,2,0.1\n").fingerprint() != first
    assert read(PLAIN, extrapolate="constant").fingerprint() != first


@pytest.mark.parametrize(
    ("content", "keys", "cause"),
    [
        ("", {}, "no rows"),
        ("1 2 3\n2 2 3\n", {}, "no header; state the columns"),
        ("x y z\n1 2 3\n2 2 3\n", {}, "'x y z' is not understood"),
        ("wl,n,k\n1,2,3\n2,2,3\n", {}, "does not settle its unit"),
        ("omega (THz),n,k\n1,2,3\n2,2,3\n", {}, "does not settle its unit"),
        ("nm,n,k\n1,2,3\n2,2,3\n", {"unit": "um"}, "contradicts"),
        ("nm,k,n\n1,2,3\n2,2,3\n", {"columns": ["nm", "n", "k"]}, "the header says 'k'"),
        ("1,2,3,4\n2,2,3,4\n", {"columns": ["nm", "n", "k"]}, "4 entries for the 3 columns"),
        ("1,2,3\n2,2,3\n", {"columns": ["nm", "n", "eps_imm"]}, "did you mean 'eps_im'"),
        ("nm,n,alpha\n1,2,3\n2,2,3\n", {}, "'alpha' is not understood"),
        ("nm,n\n1,2\n2,2\n", {}, "no column gives the loss"),
        ("nm,k\n1,2\n2,2\n", {}, "holds k but not n"),
        ("nm,n-1,k\n1,2,3\n2,2,3\n", {}, "'n-1' is not understood; state the columns"),
        ("nm,n,k,n,k\n1,2,3,4,5\n2,2,3,4,5\n", {}, "several columns hold n"),
        ("nm,n,k\n1,2,3\n", {}, "two frequencies"),
        ("nm,n,k\n1,2,0\n2,2,-1e-9\n", {}, r"line 3.*exp\(-iωt\)"),
        ("nm,eps\n1,2+1i\n2,2-3i\n", {}, r"line 3.*exp\(-iωt\)"),
        ("nm,n,k\n1,-20,3\n2,2,3\n", {}, "line 2: n = -20 is negative"),
        ("nm,n,k\n1,2,3\n2,2,\n3,2,3\n", {}, "line 3: column 'k' is empty"),
        ("nm,n,k\n1,2,3\n2,2,3\n3,2", {}, "line 4: column 'k' is empty"),
        ("nm n k\n1 2 3\n2 2\n3 2 3\n", {}, "line 3: 2 entries"),
        ("nm,n,k\n1,2,3\n2,NaN,3\n", {}, "line 3.*not a number"),
        ("nm,n,k\n1,2,3\n#N/A,2,3\n3,2,3\n", {}, "line 3.*not a number"),
        ("nm,n,k\n1,2,3\n2,1e999,3\n", {}, "line 3.*too large"),
        ("nm,n,k\n1,2,3\n-2,2,3\n", {}, "line 3.*positive"),
        ("nm,n,k\n1,5,2,5,0,1\n2,5,2,5,0,1\n", {}, "6 entries"),
        ("nm;n;k\n1,5;2;3\n2.5;2;3\n", {}, "another decimal mark"),
        ("nm,n,k\n1,2,3\n2,2,3\n1,4,3\n", {}, "lines 2 and 4: two different values"),
        ("nm,n,k\n1,2,3\n3,2,3\nsecond ray\n2,4,3\n4,4,3\n", {}, "both give n"),
        ("3,2,3\nnm,n,k\n1,2,3\n2,2,3\n", {}, "above the header"),
        ("wl,n\n1,2\n2,2\nwl,k\n3,1\n4,1\n", {}, "share no range"),
        ("nm,n,k\n1,2,3\n2,2,3\n", {"mu": 2}, "which part is μ"),
        ("nm,n,k\n1,2,0\n2,2,0\n", {"extrapolate": "drude"}, "needs a conductor"),
        ("1," * 300, {}, "limit of 256 columns"),
        ("1\n" * 500_001, {}, "limit of 500000 rows"),
        ("DATA: [", {"name": "a.yml"}, "not valid YAML"),
        ("- " * 1500, {"name": "a.yml"}, "not valid YAML"),
        ("a: 1", {"name": "a.yml"}, "no DATA"),
        ("DATA:\n" + entry("n2", [1, 2], [1, 2]), {"name": "a.yml"}, "not a linear"),
        ("DATA:\n" + entry("nk", [1, 2], [1, 2]), {"name": "a.yml"}, "line 4: 2 entries"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_refusals(read, content, keys, cause):
    with pytest.raises(InputError, match=cause):
        read(content, **keys)


@seeded
@given(
    st.dictionaries(
        st.integers(1, 1000),
        st.tuples(st.floats(-1e6, 1e6), st.sampled_from([0, 1e-10, 0.2, 3, 1e5])),
        min_size=2,
        max_size=8,
    )
)
def test_interpolation_stays_between_neighbouring_rows(read, table):
    content = "1e12 rad/s,eps_re,eps_im\n" + "".join(
        f"{w},{a},{b}\n" for w, (a, b) in table.items()
    )
    material = read(content)
    nodes = sorted(table)
    values = material.epsilon(1e12 * np.linspace(nodes[:-1], nodes[1:], 30))
    assert (values.imag >= 0).all()
    known = np.array([table[node] for node in nodes])
    for found, ends in zip((values.real, values.imag), known.T, strict=True):
        rounding = 1e-12 * np.abs(ends).max() + 1e-300
        assert (found >= np.minimum(ends[:-1], ends[1:]) - rounding).all()
        assert (found <= np.maximum(ends[:-1], ends[1:]) + rounding).all()


DAMAGE = [*'\n\t ,;"#-.e0i:[&*', "nan", "1e999", "wl,k\n", "eV", "1,000", "\0", "é"]


@seeded
@given(
    st.sampled_from([form for form in FORMS.values() if isinstance(form[0], str)]),
    st.lists(
        st.tuples(st.integers(0, 200), st.integers(0, 20), st.sampled_from(DAMAGE)), max_size=3
    ),
)
def test_damaged_tables_give_passive_values_or_a_clear_error(read, form, edits):
    content, keys = form
    for start, length, text in edits:
        content = content[:start] + text + content[start + length :]
    try:
        material = read(content, **keys)
    except InputError as error:
        assert keys.get("name", "table.csv") in str(error)
    else:
        values = material.epsilon(np.geomspace(*material.frequency_range(), 50))
        assert np.isfinite(values).all()
        assert (values.imag >= 0).all()
