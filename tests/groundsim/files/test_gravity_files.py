"""Gravity files: each format against the field that was written, and against SHTOOLS."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from groundsim import InputError
from groundsim.display.describe import describe
from groundsim.environment.bodies import BODIES
from groundsim.environment.gravity import GravityField, builtin_field
from groundsim.environment.own_field import field_from
from groundsim.formats.gravity import read_gravity
from groundsim.formats.timescales import parse_epoch
from tests.samples import SAVINGS, damaged, gravity_text, line_of, refused, sample, saved
from tests.support import fly

FORMS = ("icgem", "shadr", "spaced", "cof")
MOON, EARTH = builtin_field("moon", 5), builtin_field("earth", 3)


def read(path):
    return read_gravity(path, 200)


def assert_is(model, field):
    assert (model.gm_m3ps2, model.radius_m) == pytest.approx(field[:2], rel=1e-14)
    np.testing.assert_allclose(model.coefficients(), [field.cosine, field.sine], rtol=1e-13)


@pytest.mark.parametrize("form", FORMS)
def test_a_file_is_known_by_its_content_however_it_was_saved(form, tmp_path):
    for save in SAVINGS.values():
        path = saved(tmp_path, save(gravity_text(form, MOON)), "misnamed.oem")
        assert_is(read(path), MOON)
        assert describe(path)["c20"] == MOON.cosine[2, 0]


@pytest.mark.parametrize("form", FORMS)
def test_unnormalised_coefficients_are_normalised(form, tmp_path):
    scale = np.zeros((6, 6))
    for n, m in zip(*np.tril_indices(6), strict=True):
        scale[n, m] = math.sqrt((2 - (m == 0)) * (2 * n + 1) * math.factorial(n - m) / math.factorial(n + m))
    plain = MOON._replace(cosine=MOON.cosine * scale, sine=MOON.sine * scale)
    assert_is(read(saved(tmp_path, gravity_text(form, plain, is_normalised=False))), MOON)


def test_gmats_fields_run_together_from_degree_100(tmp_path):
    field = builtin_field("moon", 101)
    text = gravity_text("cof", field)
    assert "RECOEF  101100" in text
    assert_is(read(saved(tmp_path, text)), field)


@pytest.mark.parametrize("form", FORMS)
def test_a_file_that_is_cut_off_anywhere_is_refused_or_has_lost_nothing(form, tmp_path):
    text, whole = gravity_text(form, EARTH), []
    for size in range(len(text)):
        try:
            model = read(saved(tmp_path, text[:size]))
        except InputError:
            continue
        assert_is(model, EARTH)
        whole.append(size)
    assert min(whole) > len(text) - 12


@pytest.mark.parametrize("form", FORMS)
def test_a_hole_is_refused_even_above_the_degree_that_is_wanted(form, tmp_path):
    lines = gravity_text(form, MOON).splitlines(keepends=True)
    del lines[-3]
    with pytest.raises(InputError, match=r"degree 5, order \d is missing.*zeros are not assumed"):
        read_gravity(saved(tmp_path, "".join(lines)), 2)


@pytest.mark.parametrize(
    ("form", "old", "new", "words"),
    [
        ("icgem", "norm fully_normalized", "norm schmidt", "must be fully_normalized or unnormalized"),
        ("icgem", "gravity_field", "topography", "must be gravity_field"),
        ("icgem", "radius 1738000.0", "radius 1738.0", "units are m3/s2 and m"),
        ("icgem", "gfc 4 1 ", "gfc 3 1 ", "has another value earlier"),
        ("icgem", "gfc 4 1 ", "gfc 4 5 ", "not in a field of degree 5"),
        ("icgem", "gfc 4 1 ", "trnd 4 1 ", "needs an earlier gfct"),
        ("icgem", "max_degree 5", "max_degree 999999", "the limit is 5540"),
        ("shadr", "5, 1, 0.0, 0.0", "5, 2, 0.0, 0.0", "normalisation state is 2"),
        ("shadr", "5, 1, 0.0, 0.0", "5, 1, 30.0, 0.0", "reference longitude"),
        ("cof", "RECOEF    4  1", "RECEOF    4  1", "expected a comment, POTFIELD, RECOEF or END"),
    ],
)
def test_what_is_broken_is_refused_with_its_line_and_cause(form, old, new, words, tmp_path):
    text = gravity_text(form, MOON)
    refused(read, saved(tmp_path, text.replace(old, new)), line_of(text, old), words)


def test_the_tide_system_and_axes_are_shown_where_the_file_states_them(tmp_path):
    label = 'PDS_VERSION_ID = PDS3\nPRODUCT_TYPE = "SHADR"\nDESCRIPTION = "Tide free, in DE421 principal axes"\nEND\n'
    facts = describe(saved(tmp_path, label + gravity_text("shadr", MOON)))
    assert (facts["tide_system"], facts["axes"], facts["max_degree"]) == ("tide_free", "DE421, principal axes", 5)
    facts = describe(saved(tmp_path, gravity_text("shadr", MOON)))
    assert facts["tide_system"] is facts["axes"] is None


def varying(version, *terms):
    lines = [line for line in gravity_text("icgem", EARTH).splitlines() if not line.startswith("gfc 2 1 ")]
    return "\n".join([f"format icgem{version}", *lines, *terms, ""])


def at(path, epoch, body="earth", has_tides=False):
    return field_from(path, 3, BODIES[body], parse_epoch(epoch), has_tides)


def test_time_variable_terms_are_taken_at_the_epoch(tmp_path):
    terms = (
        "gfct 2 1 1e-9 2e-9 0 0 20040101",
        "trnd 2 1 1e-10 0 0 0",
        "acos 2 1 0 3e-10 0 0 8",
        "asin 2 1 5e-10 0 0 0 16",
    )
    field = at(
        saved(tmp_path, varying("1.0", *terms)), "2008-01-01"
    )  # four years: half of one period, a quarter of one
    assert (field.cosine[2, 1], field.sine[2, 1]) == pytest.approx(
        (1e-9 + 4e-10 + 5e-10, 2e-9 - 3e-10), rel=1e-6, abs=0
    )


def test_terms_with_intervals_hold_only_within_them(tmp_path):
    early, late = "20000101.0000 20040101.0000", "20040101.0000 20100101.0000"
    terms = f"gfct 2 1 1e-9 0 0 0 {early}", f"gfct 2 1 2e-9 0 0 0 {late}", f"trnd 2 1 1e-10 0 0 0 {late}"
    path = saved(tmp_path, text := varying("2.0", *terms))
    assert [at(path, epoch).cosine[2, 1] * 1e9 for epoch in ("2002-01-01", "2008-01-01")] == pytest.approx([1.0, 2.4])
    refused(lambda path: at(path, "2012-01-01"), path, line_of(text, early), "no gfct of this coefficient is valid")


def test_the_permanent_tide_is_not_counted_twice(tmp_path):
    path = saved(tmp_path, gravity_text("icgem", EARTH).replace("tide_free", "zero_tide"))
    assert at(path, "2020-01-01").cosine[2, 0] == EARTH.cosine[2, 0]
    # IERS Conventions (2010), 6.2.2: EGM2008's tide-free C20 is its zero-tide one plus 4.1736e-9.
    assert at(path, "2020-01-01", has_tides=True).cosine[2, 0] - EARTH.cosine[2, 0] == pytest.approx(
        4.1736e-9, abs=2e-12
    )


def test_a_field_of_another_body_or_in_other_axes_is_refused(tmp_path):
    with pytest.raises(InputError, match="not a field of the Earth"):
        at(saved(tmp_path, gravity_text("cof", MOON)), "2020-01-01")
    with pytest.raises(InputError, match="mean-Earth axes"):
        at(saved(tmp_path, "In the mean Earth frame\n" + gravity_text("icgem", MOON)), "2020-01-01", "moon")


def test_a_run_flies_in_a_users_field_and_not_above_its_degree(tmp_path):
    field = builtin_field("moon", 24)
    same = saved(tmp_path, gravity_text("icgem", field), "same")
    other = saved(tmp_path, gravity_text("icgem", field._replace(sine=-field.sine)), "other")
    digests = [
        fly(tmp_path / f"run-{k}", {"duration": "1m"} | changes).summary["digest"]
        for k, changes in enumerate([{}, {"truth.gravity": str(same)}, {"truth.gravity": str(other)}])
    ]
    assert digests[0] == digests[1] != digests[2]
    with pytest.raises(InputError, match="ends at degree 24"):
        fly(tmp_path / "run", {"truth.gravity": str(same), "truth.degree": 25})


@pytest.mark.parametrize("name", ["EGM2008_120.gfc", "GRGM660PRIM_to150.gfc"])
def test_the_public_fields_read_as_shtools_reads_them(name):
    from pyshtools.shio import read_icgem_gfc

    path = sample(f"gravity/{name}")
    coefficients, gm_m3ps2, radius_m = read_icgem_gfc(str(path))
    assert_is(read(path), GravityField(gm_m3ps2, radius_m, *coefficients))


@given(st.sampled_from(FORMS), st.sampled_from([MOON, EARTH]), st.integers(2, 6), st.randoms())
def test_any_field_is_read_back_in_any_order_of_rows(tmp_path, form, body, degree, chance):
    draws = np.random.default_rng(chance.getrandbits(32))
    field = body.truncated(0).padded(degree).with_draws(10.0 ** draws.uniform(-20, -2, degree + 1), draws)
    lines, count = gravity_text(form, field).splitlines(), (degree + 1) * (degree + 2) // 2 - 3
    rows = slice(len(lines) - count - (form == "cof"), len(lines) - (form == "cof"))
    lines[rows] = chance.sample(lines[rows], count)
    assert_is(read(saved(tmp_path, "\n".join(lines) + "\n")), field)


@pytest.mark.parametrize("form", [*FORMS, "varying"])
@given(data=st.data())
def test_a_damaged_file_gives_finite_numbers_or_is_refused_by_name(form, tmp_path, data):
    terms = "gfct 2 1 1e-9 2e-9 20040101.1200", "acos 2 1 0 3e-10 0.5"
    text = varying("1.0", *terms) if form == "varying" else gravity_text(form, EARTH)
    path, refusal = saved(tmp_path, data.draw(damaged(text))), None
    try:
        assert np.isfinite(read(path).coefficients(5000.0)).all()
    except InputError as error:
        refusal = str(error)
    assert refusal is None or refusal.startswith(f"{path}, line ")
