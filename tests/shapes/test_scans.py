"""Scans: the surface has the voxels' topology and volume, and files map to axes as stated."""

import sys

import numpy as np
import pytest
import tifffile
from pytest import approx
from scipy import ndimage, sparse
from solids import enclosed

from runtime import CutOperator, Dirichlet, Grid, Neumann, Polyhedron, Scan, solve
from runtime.shapes.surfaces.search import windings

GREY = np.random.default_rng(0).integers(0, 120, (5, 6, 7)).astype(np.uint8)


def distances(dim, size, centre):
    return np.linalg.norm(np.indices((size,) * dim) + 0.5 - centre, axis=0)


def same(first, second):
    first, second = first._facets, second._facets
    return np.array_equal(first.faces, second.faces) and np.allclose(
        first.vertices, second.vertices
    )


def shell_count(facets):
    ends = facets.faces.ravel(), np.roll(facets.faces, 1, axis=1).ravel()
    return sparse.csgraph.connected_components(sparse.coo_array((np.ones(len(ends[0])), ends)))[0]


@pytest.mark.parametrize("shape", [(10, 11, 9), (40, 41), (9, 1, 8)])
@pytest.mark.parametrize("share", [0.25, 0.5, 0.8])
@pytest.mark.parametrize("kind", ["mask", "grey", "ties"])
def test_the_surface_has_the_topology_of_the_voxels(shape, share, kind):
    rng, dim = np.random.default_rng(3), len(shape)
    solid = rng.random(shape) < share
    sizes = rng.random(shape) ** 3 if kind == "grey" else rng.integers(0, 2, shape) + solid
    scan = Scan(solid) if kind == "mask" else Scan(np.where(solid, sizes, -sizes), 0)
    facets, (volume, _) = scan._facets, enclosed(scan)
    voids = ndimage.label(
        np.pad(~solid, 1, constant_values=True), ndimage.generate_binary_structure(dim, 2)
    )[1]
    assert shell_count(facets) == ndimage.label(solid)[1] + voids - 1
    centres = np.argwhere(np.ones(shape)) + 0.5
    found, _, turns = windings(centres, facets.vertices[facets.faces], 0 * facets.faces[:, 0])
    assert np.array_equal(found, np.flatnonzero(solid)) and (turns == 1).all()
    if dim == 3:  # it would warn of crossings
        assert Polyhedron(facets.vertices, facets.faces).volume == approx(volume)
    if kind == "mask":
        assert volume == approx(solid.sum(), rel=0.01)


@pytest.mark.parametrize("dim", [2, 3])
def test_thin_features_of_a_mask_keep_their_volume(dim):
    slabs, channel, speck = (3, slice(2)), (..., *[3] * (dim - 1)), (3,) * dim
    for index, accuracy in zip((*slabs, channel, speck), (1e-14, 1e-14, 1e-5, 0.02), strict=True):
        mask = np.zeros((8,) * dim, bool)
        mask[index] = True
        assert enclosed(Scan(mask))[0] == approx(mask.sum(), rel=accuracy)
        assert mask.size - enclosed(Scan(~mask))[0] == approx(mask.sum(), rel=accuracy + 1e-13)


@pytest.mark.parametrize("dim", [2, 3])
def test_a_ball_has_its_own_area_and_no_staircase(dim):
    radii = distances(dim, 30, 15.1)
    area = 2 * np.pi * 12 * 24 ** (dim - 2)
    assert enclosed(Scan(radii < 12)) == approx((area * 12 / dim, area), rel=0.015)
    assert enclosed(Scan(radii, 12, "below")) == approx((area * 12 / dim, area), rel=0.005)


@pytest.mark.parametrize("dim", [2, 3])
def test_the_box_is_filled_and_is_no_boundary(dim):
    spacing, origin = np.array([0.1, 0.7, 3])[:dim], np.array([-1, 5, 0.3])[:dim]
    ramp = np.indices((6, 4, 5)[:dim])[0] + 0.5
    scan = Scan(ramp, 2.2, spacing=spacing, origin=origin)
    assert scan.shape == ramp.shape and scan.upper == approx(origin + spacing * ramp.shape)
    grid = Grid.around(scan, cells=8)
    assert (grid.lower, grid.upper) == (approx(origin), approx(scan.upper))
    A, section = CutOperator(grid, scan, 1), np.prod((scan.upper - origin)[1:])
    assert (A.volume, A.area) == approx((0.38 * section, section), rel=1e-10)
    assert enclosed(Scan(np.ones(ramp.shape, bool))) == approx((ramp.size, 0))
    assert enclosed(Scan(np.zeros(ramp.shape, int))) == (0, 0)


def test_an_array_of_cylinders_conducts_as_published():
    radius, ends = 60 * (0.4 / np.pi) ** 0.5, {"xmin": 1.0}
    grey = distances(2, 60, 30)
    fractions = (distances(2, 600, 300) > 10 * radius).reshape(60, 10, 60, 10).mean(axis=(1, 3))
    boundary = {"xmin": Dirichlet(), "xmax": Dirichlet(), "rest": Neumann()}
    scans = {Scan(grey, radius): 0.004, Scan(fractions, 0.5): 0.004, Scan(grey > radius): 0.02}
    for scan, accuracy in scans.items():
        A = CutOperator(Grid.around(scan, cells=30), scan, 2, boundary=boundary)
        flux = A.flux(solve(A, A.rhs(0, ends)).u, "xmin", ends)
        assert abs(flux) == approx(0.42535123, rel=accuracy)


@pytest.mark.parametrize("kind", ["i1", ">u2", "u8", "f2", ">f4", "g"])
def test_the_type_of_the_values_does_not_matter(kind):
    assert same(Scan(GREY.astype(kind), 59.99), Scan(GREY.astype(float), 59.99))
    assert same(Scan(np.asfortranarray(GREY.astype(kind)), 60, "below"), Scan(-1.0 * GREY, -60))
    assert same(Scan((GREY > 60).astype(kind)), Scan(GREY > 60))


def test_two_values_are_a_mask_whatever_the_threshold():
    mask = GREY > 60
    for scan in (
        Scan(255 * mask),
        Scan(255 * mask, 0),
        Scan(~mask, inside="below"),
        Scan(mask.tolist()),
    ):
        assert same(scan, Scan(mask)) and scan.fraction == mask.mean()


@pytest.mark.parametrize(
    "source, options, message",
    [
        (np.array([[10, 12], [200, 202]]), {}, r"from 10 to 202.*threshold: 10\d"),
        (1 + (GREY > 60), {}, "needs a threshold"),
        (np.where(GREY[0, 0, 2] == GREY, np.nan, GREY), {"threshold": 1}, r"voxel \(0, 0, 2\)"),
        (GREY[0, 0], {}, r"shape \(7,\)"),
        (GREY[:0], {}, "shape"),
        (GREY * 1j, {}, "real numbers"),
        (np.ma.masked_less(GREY, 9), {}, "masked"),
        ([[1, 0], [1]], {}, "regular"),
        (GREY, {"threshold": "90"}, "threshold"),
        (GREY > 9, {"inside": "over"}, "inside"),
        (GREY > 9, {"spacing": (1, 0, 1)}, "spacing"),
        (GREY > 9, {"spacing": (1, 1)}, "spacing"),
        (GREY > 9, {"origin": 1e15, "spacing": 0.1}, "too far from zero"),
    ],
)
def test_bad_scans_are_refused(source, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        Scan(source, **options)


def test_columns_rows_and_pages_are_x_y_and_z(tmp_path):
    np.save(tmp_path / "a.npy", GREY.astype(">i2"))
    tifffile.imwrite(tmp_path / "a.TIF", GREY.T, compression="zlib")
    tifffile.imwrite(tmp_path / "imagej.tif", GREY.T, imagej=True)
    tifffile.imwrite(tmp_path / "rgb.tiff", np.stack([GREY.T] * 3, axis=-1))
    (tmp_path / "slices").mkdir()
    (tmp_path / "slices" / "._s1.tif").write_text("left by a file manager")
    for z, page in enumerate(GREY.T):
        tifffile.imwrite(tmp_path / "appended.tif", page, append=True)
        tifffile.imwrite(tmp_path / "slices" / f"{'sS'[z % 2]}{z + 7}.tif", page)
    for path in tmp_path.iterdir():
        assert same(Scan(path, 60), Scan(GREY, 60)), path
    assert same(Scan(str(tmp_path / "slices" / "s7.tif"), 60), Scan(GREY[:, :, 0], 60))


@pytest.mark.parametrize("values, threshold", [(GREY, 60), (GREY > 60, None)])
def test_slices_may_be_png(tmp_path, values, threshold):
    pillow = pytest.importorskip("PIL.Image")
    for z, page in enumerate(values.T):
        pillow.fromarray(page).save(tmp_path / f"{5 * z}.png")
    assert same(Scan(tmp_path, threshold), Scan(values, threshold))


def test_bad_files_are_refused(tmp_path, monkeypatch):
    def refused(name, message):
        with pytest.raises(ValueError, match=message):
            Scan(tmp_path / name, 60)

    refused("", "holds no TIFF")
    np.save(tmp_path / "objects.npy", np.array([[None]]))
    refused("objects.npy", "cannot read")
    np.save(tmp_path / "cut.npy", GREY)
    tifffile.imwrite(tmp_path / "cut.tif", GREY.T, metadata=None)
    for path in tmp_path.glob("cut.*"):
        path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
        refused(path.name, f"cannot read .*{path.name}")
    tifffile.imwrite(tmp_path / "colour.tif", GREY[:, :, :3], photometric="rgb")
    refused("colour.tif", "in colour")
    (tmp_path / "slices").mkdir()
    tifffile.imwrite(tmp_path / "slices" / "1.tif", GREY[0])
    tifffile.imwrite(tmp_path / "slices" / "2.tif", GREY[0].T)
    refused("slices", "all alike, but .*2.tif")
    monkeypatch.setitem(sys.modules, "tifffile", None)
    refused("slices", "pip install tifffile")
