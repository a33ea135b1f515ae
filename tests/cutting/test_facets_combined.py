"""Facets with marks, and combined with other domains."""

import math
import sys

import numpy as np
import pytest
from facet_cases import brick, count_pieces, globe, measures, solid, survey
from helpers import cube
from scipy import ndimage

from runtime import Ball, Box, Cylinder, Grid, HalfSpace, LevelSet, Scan, Torus

both = pytest.mark.parametrize("d", [2, 3])


def block(d, lower=-0.6, upper=0.6, name=None):
    return solid(brick(np.broadcast_to(lower, d), np.broadcast_to(upper, d)), name=name)


def box(d, lower, upper, name=None):
    return Box(np.broadcast_to(lower, d), np.broadcast_to(upper, d), name=name)


def turned(domain, d):
    return domain.rotate(0.7, (1, 2, 3) if d == 3 else None).scale([-1] + [1] * (d - 1))


@both
@pytest.mark.parametrize("move", [lambda domain, d: domain, turned])
def test_marks_of_boxes_are_exact_closed_and_may_overlap(d, move):
    x = np.eye(d)[0]
    domain = block(d, name="part").mark("end", HalfSpace(0.6 * x, -x))
    domain = domain.mark("corner", box(d, 0.13, 0.6)).mark("nowhere", box(d, 3, 4))
    found = survey(cube(d, 7, 1.1), move(domain, d))
    side, patch = 1.2 ** (d - 1), 0.47 ** (d - 1)
    areas = [found.area_of(name) for name in ("part", "end", "corner", "nowhere")]
    assert areas == pytest.approx([2 * d * side, side, d * patch, 0], rel=1e-11)
    assert found.volume == pytest.approx(1.2**d, rel=1e-12)
    assert {("corner", "end", "part"), ("nowhere", "part")} <= set(found.cutter.names)


@both
@pytest.mark.parametrize("radius", [0.01, 0.4])
def test_marks_of_curved_regions_are_close(d, radius):
    centre = np.array([0.6, 0.11, 0.07][:d])
    regions = [Ball(centre, radius)]
    if radius > 0.1:
        regions.append(LevelSet(lambda *x: np.linalg.norm(np.stack(x, -1) - centre, axis=-1) - 0.4))
    for region in regions:
        found = survey(cube(d, 8), block(d).mark("spot", region))
        expected = pytest.approx(math.pi * radius**2, 1e-3) if d == 3 else pytest.approx(2 * radius)
        assert found.area_of("spot") == expected
        assert (found.volume, found.area) == pytest.approx(measures(block(d)), rel=1e-12)


@both
def test_faces_in_single_precision_are_flush_with_what_they_stand_for(d):
    part = block(d, float(np.float32(-0.7)), float(np.float32(0.6)))
    found = survey(
        cube(d, 5), part.mark("top", box(d, [-1] * (d - 1) + [0.5], [1] * (d - 1) + [0.6]))
    )
    assert found.area_of("top") == pytest.approx(1.3 ** (d - 1) + 0.2 * (d - 1) * 1.3 ** (d - 2))
    assert survey(cube(d, 5), part - box(d, 0.1, 0.6)).area == pytest.approx(measures(part)[1])


@both
@pytest.mark.parametrize("move", [lambda domain, d: domain, turned])
@pytest.mark.parametrize("other", [box, block])
def test_booleans_with_boxes_and_polyhedra_are_exact(d, move, other):
    part, x = block(d, name="part"), np.eye(d)[0]
    tool, whole, common = other(d, 0.1, 0.8, name="tool"), 2 * d * 1.2 ** (d - 1), 0.5 ** (d - 1)
    beside = other(d, -0.1, 0.1, name="tool").translate(0.7 * x)
    for domain, volume, own, tools in [
        (part - tool, 1.2**d - 0.5**d, whole - d * common, d * common),
        (part & tool, 0.5**d, d * common, d * common),
        (~(~part & ~tool), 1.2**d + 0.7**d - 0.5**d, whole - d * common, None),
        (part - other(d, 0.1, 0.6, name="tool"), 1.2**d - 0.5**d, whole - d * common, d * common),
        (part | beside, 1.2**d + 0.2**d, whole - 0.2 ** (d - 1), (2 * d - 1) * 0.2 ** (d - 1)),
    ]:
        found = survey(cube(d, 9, 1.5), move(domain, d))
        tools = tools or 2 * d * 0.7 ** (d - 1) - d * common
        measured = found.volume, found.area_of("part"), found.area_of("tool")
        assert measured == pytest.approx((volume, own, tools), rel=1e-10)
        assert count_pieces(found) == 1


@both
def test_half_spaces_and_linear_level_sets_are_exact(d):
    part = solid(globe(np.zeros(d), 0.9, 6))
    volume, area = measures(part)
    for half in (HalfSpace([0] * d, [1, 2, 3][:d], name="cut"), LevelSet("x < 2y", name="cut")):
        inside, rest = survey(cube(d, 5), part & half), survey(cube(d, 5), ~part | ~half)
        assert inside.volume == pytest.approx(volume / 2, rel=1e-11)
        assert inside.area - inside.area_of("cut") == pytest.approx(area / 2, rel=1e-11)
        assert (rest.volume, rest.area) == pytest.approx((2**d - volume / 2, inside.area), 1e-11)


@pytest.mark.parametrize(
    "d, hole, volume, area",
    [
        (2, Ball((0.1, 0), 0.3), 0.09 * math.pi, 0.6 * math.pi),
        (2, LevelSet("x^2 + y^2 < 0.09"), 0.09 * math.pi, 0.6 * math.pi),
        (3, Ball((0.1, 0, 0), 0.3), 0.036 * math.pi, 0.36 * math.pi),
        (3, Cylinder((0.1, 0, 0), (0, 1, 0), 0.05), 0.003 * math.pi, 0.12 * math.pi),
        (3, Torus((0, 0, 0), 0.3, 0.2), 0.024 * math.pi**2, 0.24 * math.pi**2),
    ],
)
def test_curved_tools_are_close_and_keep_their_names(d, hole, volume, area):
    found = survey(cube(d, 8), block(d) - hole.named("hole"))
    assert (1.2**d - found.volume, found.area_of("hole")) == pytest.approx((volume, area), 1e-3)


@both
def test_a_scan_can_be_cropped_and_keeps_its_open_ends(d):
    values = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(12,) * d), 1)
    for scan in (Scan(values, 0), Scan(values > 0)):
        half = HalfSpace([6] * d, np.eye(d)[1], name="cut")
        cropped = survey(Grid([0] * d, [12] * d, 5), scan & half)
        clipped = survey(Grid([0] * d, [12, 6, 12][:d], 5), scan, walls=["ymax"])
        assert cropped.volume == pytest.approx(clipped.volume, rel=1e-11)
        assert cropped.area == pytest.approx(clipped.area + clipped.area_of("ymax"), rel=1e-11)
        assert count_pieces(cropped) == count_pieces(clipped)


@both
def test_only_real_booleans_need_manifold3d(d, monkeypatch):
    monkeypatch.setitem(sys.modules, "manifold3d", None)
    domain = (block(d, -0.9, -0.1) | block(d, 0.1, 0.9)) & box(d, -2, 2) - block(d, 3, 4)
    assert survey(cube(d, 4), domain).volume == pytest.approx(2 * 0.8**d)
    with pytest.raises(ImportError, match="pip install manifold3d"):
        survey(cube(d, 4), block(d) - box(d, 0, 1))
