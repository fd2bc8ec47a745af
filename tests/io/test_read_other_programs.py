"""Files as other programs write them: their boxes, frames, species and further content."""

import struct
from pathlib import Path

import ase.io
import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk
from ase.constraints import FixCartesian
from ase.units import Bohr

from shmcmd.io import read

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
FILES = Path(__file__).parent / "structures"
THREE = [[0.4, 0, 0], [5.2, 0, 0], [0.4, 1.3, 0]]
ROWS = "Ar 0.4 0 0\nAr 5.2 0 0\nAr 0.4 1.3 0\n"
CUBE, TILTED = np.eye(3) * 6, [[6, 0, 0], [2, 6, 0], [0, 0, 6]]


def text(name):
    return (FILES / name).read_text()


def warned(path, words, **options):
    """The atoms, read with a warning that holds `words`, or with none if there are no words."""
    if not words:
        return read(path, **options)
    with pytest.warns(UserWarning, match=words):
        return read(path, **options)


@pytest.mark.parametrize(
    ("name", "symbols", "cell", "pbc", "warning"),
    [
        ("box_line_named.xyz", "Ar3", CUBE, "TTT", ""),
        ("box_line_types.xyz", "Kr2Ar", CUBE, "TTT", ""),
        ("cell_comment.xyz", "Ar3", CUBE, "TTT", ""),
        ("pbc_unquoted.xyz", "Ar3", CUBE, "TTF", ""),
        ("lattice_prose.xyz", "Ar3", 0, "FFF", ""),
        ("lattice_nested.xyz", "Ar3", TILTED, "TTT", ""),
        ("two_d.data", "ArKrAr", np.diag([6, 6, 1]), "TTF", "two-dimensional"),
        ("two_d_noz.data", "ArKrAr", np.diag([6, 6, 1]), "TTF", "two-dimensional"),
        ("two_d.lammpstrj", "Ar2", np.diag([6, 6, 1]), "TTF", "two-dimensional"),
        ("empty_first_frame.lammpstrj", "ArKrAr", CUBE, "TTT", ""),
        ("element_column.xyz", "ArKrAr", CUBE, "TTT", ""),
        ("caps_props.xyz", "ArKrAr", CUBE, "TTT", ""),
        ("pair_coeffs.data", "ArKrAr", CUBE, "TTT", "coefficients are not used"),
        ("sphere.data", "Ar3", CUBE, "TTT", "sizes are ignored"),
        ("columns_comment.data", "ArKrAr", CUBE, "TTT", ""),
    ],
)
def test_small_text_files(name, symbols, cell, pbc, warning):
    atoms = warned(FILES / name, warning)
    assert list(atoms.symbols) == list(Atoms(symbols).symbols)
    np.testing.assert_allclose(atoms.positions, THREE[: len(atoms)])
    np.testing.assert_allclose(atoms.cell, cell, atol=1e-12)
    assert list(atoms.pbc) == [flag == "T" for flag in pbc]


@pytest.mark.parametrize(
    ("comment", "cell", "warning"),
    [
        ("0 6 6 6 2 0 0", TILTED, ""),
        ("box: 6.0 6.0 6.0", CUBE, ""),
        ("step 10, box size = (6, 6, 6), E = -1.5", CUBE, ""),
        ("Lx=6 Ly=6 Lz=6", CUBE, ""),
        ("unit cell 6 6 6 90 90 90", CUBE, ""),
        ('Properties=species:S:1:pos:R:3 cell="6 0 0 0 6 0 0 0 6"', CUBE, ""),
        ("Lattice=6 0 0 2 6 0 0 0 6", TILTED, ""),
        ("lattice = {6 0 0 2 6 0 0 0 6} pbc=[True, True, True]", TILTED, ""),
        ("Lattice='6 0 0 2 6 0 0 0 6' pbc=1 1 1 note=\"pbc=F\"", TILTED, ""),
        ("# CELL{H}: 6 2 0 0 6 0 0 0 6", TILTED, "taken as the box"),
        ("6.0 6.0 6.0", CUBE, "taken as the box"),
        ("6 0 0 2 6 0 0 0 6", TILTED, "taken as the box"),
        ("L = 6", CUBE, "taken as the box"),
        ("box 2 2 2", CUBE / 3, "taken as the box"),
        ("unit cell 2 2 2", 0, "may state a box"),
        ("0.5 6 6 6 2 0 0", TILTED, "taken as the box"),
        ("fcc supercell 4x4x4", 0, ""),
        ("box 1", 0, "may state a box"),
        ("1 0.5 2", 0, "may state a box"),
        ("box 0 6 0 6 0 6", 0, "may state a box"),
        ("a=6 b=6 c=6", 0, "may state a box"),
        ("-1.674", 0, ""),
        ("Atoms. Timestep: 100", 0, ""),
        (" i = 5, time = 2.500, E = -34.5", 0, ""),
        ("properties = unknown, lattice = 5.26, T = 80, pbc = none", 0, ""),
    ],
)
def test_box_in_an_xyz_comment(file, comment, cell, warning):
    path = file("a.xyz", f"3\n{comment}\n{ROWS}")
    atoms = warned(path, warning)
    np.testing.assert_allclose(atoms.cell, cell, atol=1e-12)
    assert list(atoms.pbc) == [np.any(cell)] * 3
    np.testing.assert_allclose(read(path, box=7).cell, np.eye(3) * 7)  # and no warning


def test_other_boxes(file):
    ipi = text("cell_comment.xyz").replace("angstrom", "atomic_unit")
    atoms = read(file("a.xyz", ipi))
    np.testing.assert_allclose(atoms.cell, CUBE * Bohr, atol=1e-12)
    np.testing.assert_allclose(atoms.positions, np.array(THREE) * Bohr)
    with pytest.raises(ValueError, match="forces, not positions"):
        read(file("a.xyz", ipi.replace("positions", "forces")))
    atoms = read(file("a.xyz", f"5\n\n{ROWS}Tv 6 0 0\nTv 2 6 0\n"))
    assert atoms == Atoms("Ar3", THREE, cell=[*TILTED[:2], [0, 0, 0]], pbc=[1, 1, 0])
    np.testing.assert_allclose(read(FILES / "wide_box.gro").cell, np.eye(3) * 12_000)
    deep = text("two_d.lammpstrj").replace("-0.5 0.5", "0 6")
    with pytest.raises(ValueError, match="no z column"):
        read(file("a.lammpstrj", deep))


@pytest.mark.parametrize(
    ("version", "box", "expected"),
    [
        (41, [10, 0.8, 10, 0, 0, 10], [10.032, 10.032, 10, 90, 90, 80.85]),
        (24, [10, -2, 10, 0, 0, 10], [10.198, 10.198, 10, 90, 90, 112.62]),
        (24, [10, 0.5, 11, 0, 0, 12], [10, 11, 12, 90, 90, 60]),
        (24, [100, 60, 110, 80, 70, 120], [100, 110, 120, 70, 80, 60]),
        (41, [100, 90, 110, 90, 90, 120], [100, 110, 120, 90, 90, 90]),
    ],
)
def test_dcd_cells(file, version, box, expected):
    data = bytearray((FILES / "shape_matrix.dcd").read_bytes())
    data[84:88], data[200:248] = struct.pack("<i", version), struct.pack("<6d", *box)
    atoms = warned(file("a.dcd", data), "one species", index=0)
    np.testing.assert_allclose(atoms.cell.cellpar(), expected, atol=0.005)


def test_frames_without_positions_do_not_count():
    atoms = warned(FILES / "velocities_only_frames.trr", "one species")
    np.testing.assert_allclose(atoms.positions, [[1, 2, 3], [4.5, 2, 3], [1, 6, 3]], atol=1e-6)


@pytest.mark.parametrize("name", ["count_one_more.dcd", "torn.dcd"])
def test_whole_frames_of_a_torn_dcd(name):
    for index in 0, 1, -1:
        with pytest.warns(UserWarning, match="one species"):
            atoms = warned(FILES / name, "after frame 1", index=index)
        np.testing.assert_allclose(atoms.positions, [[1, 2, 3], [4.5, 2, 3], [1, 6, 3]])
    with pytest.raises(ValueError, match="no frame 2: it has 2"):
        read(FILES / name, index=2)


def xyz_frame(count):
    rows = "".join(f"{('Kr', 'Ar')[i % 2]} {i}.500 1.000 2.000\n" for i in range(count))
    return f'{count}\nLattice="6 0 0 0 6 0 0 0 6" Properties=species:S:1:pos:R:3\n{rows}'


def plain_frame(count):
    return f"{count}\n\n" + xyz_frame(count).split("\n", 2)[2]


def dump_frame(count):
    rows = "".join(f"{i + 1} {2 - i % 2} {i}.500 1.000 2.000\n" for i in range(count))
    head = f"ITEM: TIMESTEP\n0\nITEM: NUMBER OF ATOMS\n{count}\nITEM: BOX BOUNDS pp pp pp\n"
    return head + "0 6\n" * 3 + f"ITEM: ATOMS id type x y z\n{rows}"


def gro_frame(count):
    row = "{0:5}MOL  {1:>5}{0:5}{2:8.3f}   0.100   0.200\n".format
    rows = "".join(row(i + 1, ("Kr", "Ar")[i % 2], i / 10 + 0.05) for i in range(count))
    return f"title\n{count}\n{rows}   0.60000   0.60000   0.60000\n"


def pdb_frame(count):
    row = "ATOM  {0:5} {1:4} MOL A{0:4}    {2:8.3f}   1.000   2.000\n".format
    rows = "".join(row(i + 1, ("Kr", "Ar")[i % 2], i + 0.5) for i in range(count))
    return f"MODEL        1\n{rows}ENDMDL\n"


every_text_trajectory = pytest.mark.parametrize(
    ("name", "frame"),
    [
        ("a.extxyz", xyz_frame),
        ("a.xyz", plain_frame),
        ("a.lammpstrj", dump_frame),
        ("a.gro", gro_frame),
        ("a.pdb", pdb_frame),
    ],
)


@every_text_trajectory
def test_frames_of_different_sizes(file, name, frame):
    counts = [0, 3, 0, 0, 1, 600, 2, 0]
    path = file(name, "".join(map(frame, counts)))
    for index, count in enumerate(counts):
        atoms = read(path, index=index)
        assert atoms == read(path, index=index - len(counts))
        assert list(atoms.symbols) == (["Kr", "Ar"] * 300)[:count]
        np.testing.assert_allclose(atoms.positions[:, 0], np.arange(count) + 0.5)
        assert atoms.pbc.all() == (name not in ("a.xyz", "a.pdb"))
    species = {2: "Xe", 1: "Ne"} if "lammps" in name else {"Kr": "Xe", "Ar": "Ne"}
    assert list(read(path, index=4, species=species).symbols) == ["Xe"]
    assert len(read(path, species=species)) == 0


@every_text_trajectory
def test_a_torn_last_frame_is_left_out_with_a_warning(file, name, frame):
    whole = read(file(name, frame(2)))
    last = frame(3)
    for length in range(6, len(last) - 8, 3):
        assert warned(file(name, frame(2) + last[:length]), "cut short") == whole, last[:length]


@pytest.mark.parametrize("format", ["CLASSIC", "64BIT_OFFSET", "64BIT_DATA", "NETCDF4"])
def test_netcdf_variants(tmp_path, format):
    netCDF4 = pytest.importorskip("netCDF4")
    path, classic = tmp_path / "a.nc", format != "NETCDF4"
    with netCDF4.Dataset(path, "w", format="NETCDF3_" * classic + format) as data:
        data.Conventions, data.ConventionVersion = "AMBER", "1.0"
        for name, length in ("frame", None), ("atom", 3), ("spatial", 3):
            data.createDimension(name, length)
        for name, values in ("cell_lengths", [6, 7, 0]), ("cell_angles", [90] * 3):
            data.createVariable(name, "f8", ("frame", "spatial"))[:2] = [values] * 2
        data.createVariable("time", "f4", ("frame",))[:2] = 0, 1
        data.createVariable("type", "i2", ("frame", "atom"))[:2] = [[1, 2, 1]] * 2
        positions = data.createVariable("coordinates", "f4", ("frame", "atom", "spatial"))
        positions[:2] = THREE, np.add(THREE, 1)
    atoms = warned(path, "" if classic else "one species")
    np.testing.assert_allclose(atoms.positions, np.add(THREE, 1), atol=1e-6)
    np.testing.assert_allclose(atoms.cell, np.diag([6, 7, 0]))
    assert list(atoms.pbc) == [True, True, False]
    if classic:
        assert list(atoms.symbols) == ["Ar", "Kr", "Ar"]
        path.write_bytes(path.read_bytes()[:-5])
        np.testing.assert_allclose(warned(path, "after frame 0").positions, THREE, atol=1e-6)


def test_cdf5():
    np.testing.assert_allclose(warned(FILES / "cdf5.nc", "one species").cell, np.eye(3) * 10)


def test_dlpoly(file, tmp_path):
    assert [read(FILES / "HISTORY", index=i).positions[1, 0] for i in (0, 1)] == [1.1, 1.2]
    assert warned(file("HISTORY", text("HISTORY")[:-12]), "cut short").positions[1, 0] == 1.1
    atoms = read(FILES / "lj.CONFIG")
    assert atoms == Atoms("Ar3", [[0.1] * 3, [2.4] * 3, [-1.2, 0.1, 0.1]], cell=CUBE, pbc=True)
    mixed = text("lj.CONFIG").replace("LJ 1", "Ne1 1").replace("LJ", "Ne2")
    assert list(read(file("REVCON", mixed)).symbols) == ["Ne", "Ar", "Ar"]
    salt = bulk("NaCl", "rocksalt", a=5.6)
    salt.set_velocities(np.ones((2, 3)))
    ase.io.write(tmp_path / "CONFIG", salt, format="dlp4", levcfg=1)
    assert read(tmp_path / "CONFIG") == salt
    with pytest.raises(ValueError, match="miscounted"):
        read(file("CONFIG", text("lj.CONFIG").replace("0 1 3", "0 1 4")))


@pytest.mark.parametrize(
    ("columns", "values", "expected"),
    [
        ("Element:S:1", "Ne|Xe|Ne", "Ne Xe Ne"),
        ("kind:S:1", "big|small|big", "Ar Kr Ar"),
        ("Z:I:1", "10|54|10", "Ne Xe Ne"),
        ("id:I:1:Type:I:1", "1 2|2 1|3 2", "Kr Ar Kr"),
        ("species:S:1:atom_types:I:1", "Ne 1|Ne 2|Ne 1", "Ne Kr Ne"),
        ("Z:I:1:type:I:1", "10 1|10 2|10 1", "Ne Kr Ne"),
        ("species:S:1:type:I:1", "Ne 1|Ne 2|Xe 1", "Ne Ar Xe"),
        ("species:S:1:label:S:1", "Ne a|Ne b|Ne c", "Ne Ne Ne"),
    ],
)
def test_species_columns(file, columns, values, expected):
    rows = "".join(f"{value} {i} 0 0\n" for i, value in enumerate(values.split("|")))
    atoms = read(file("a.xyz", f"3\nProperties={columns}:pos:R:3\n{rows}"))
    assert list(atoms.symbols) == expected.split()


def test_species_in_pdb_and_poscar(file):
    pdb = text("same_name_residues.pdb")
    assert read(FILES / "same_name_residues.pdb").info["species"] == {
        "BIG:LJ": "Ar",
        "SML:LJ": "Kr",
    }
    neon = pdb.replace("0.00            ", "0.00          Ne")
    assert list(read(file("a.pdb", neon)).symbols) == ["Ne", "Ar", "Ne"]
    named = neon.replace("LJ   SML", "LK   BIG")
    assert list(read(file("a.pdb", named)).symbols) == ["Ne", "Ar", "Ne"]
    numbered = neon.replace("LJ   SML", "Ne2  BIG").replace("LJ   BIG", "Ne1  BIG")
    assert list(read(file("a.pdb", numbered)).symbols) == ["Ne"] * 3
    for names, expected in ("Ne_1 Ne_2", "NeAr2"), ("LJ Xe_sv/1a2b", "ArXe2"), ("Ne Ne", "Ne3"):
        poscar = f"x\n1.0\n6 0 0\n0 6 0\n0 0 6\n{names}\n1 2\nCartesian\n" + ROWS.replace("Ar", "")
        assert read(file("POSCAR", poscar)) == Atoms(expected, THREE, cell=CUBE, pbc=True)


def test_extxyz_holds_what_ase_finds(tmp_path):
    atoms = bulk("NaCl", "rocksalt", a=5.6)
    atoms.info |= {"note": "two words", "step": 3, "energy": -1.5}
    atoms.set_initial_charges([1, -1])
    atoms.set_momenta(np.ones((2, 3)))
    atoms.set_tags([4, 5])
    atoms.arrays |= {"flag": np.array([True, False]), "site": np.array(["a", "b"])}
    atoms.set_constraint(FixCartesian(0, [True, False, False]))
    ase.io.write(tmp_path / "a.xyz", atoms)
    found, expected = read(tmp_path / "a.xyz"), ase.io.read(tmp_path / "a.xyz")
    assert found.info == expected.info
    assert found.get_potential_energy() == -1.5
    np.testing.assert_equal(found.arrays, expected.arrays)
    assert repr(found.constraints) == repr(expected.constraints)


def test_content_that_is_not_used(file):
    warned(FILES / "half_occupied.cif", "partial occupancies")
    assert len(warned(FILES / "other_box.pdb", "another box")) == 2
    pdb = text("same_name_residues.pdb")
    warned(file("a.pdb", pdb.replace("1.00", "0.50")), "occupancies")
    parked = pdb.replace("3.000", "0.000").replace("5.000", "0.000")
    warned(file("a.pdb", parked.replace("4.000", "0.000").replace("8.000", "0.000")), "the origin")
    data = text("pair_coeffs.data")
    warned(file("a.data", data.replace("Pair Coeffs", "PairIJ Coeffs")), "coefficients")
    warned(file("a.data", data.replace("Pair Coeffs", "Ellipsoids")), "Ellipsoids section")
    dump = dump_frame(2).replace("2.000\n", "2.000 0.5\n")
    for column, words in ("radius", "sizes"), ("mux", "dipoles"), ("q", "charges"), ("vx", ""):
        atoms = warned(file("a.lammpstrj", dump.replace("y z", f"y z {column}")), words)
        assert list(atoms.get_initial_charges()) == [0.5 * (column == "q")] * 2
    wider = ROWS.replace("\n", " 0.5\n")
    warned(file("a.xyz", f"3\n\n{wider}"), "columns after")
    head = "3\nProperties=species:S:1:pos:R:3:{}:R:1\n".format
    warned(file("a.xyz", head("radius") + wider), "sizes")
    assert list(read(file("a.xyz", head("charge") + wider)).get_initial_charges()) == [0.5] * 3


@pytest.mark.parametrize(
    "remark",
    ["atom-ID molecule-ID atom-type x y z", "atom_style molecular", "bond/kk", "id mol type x y z"],
)
def test_comment_after_atoms_settles_the_style(file, remark):
    head = text("columns_comment.data").partition("#")[0]
    atoms = read(file("a.data", f"{head}# {remark}\n\n1 1 1 0 0 0\n2 1 2 1 0 0\n3 2 1 2 0 0\n"))
    assert list(atoms.symbols) == ["Ar", "Kr", "Ar"]


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.vasp", text("claims_2e8.vasp")),
        ("POSCAR", text("claims_2e8.vasp").replace("Ar\n200000000", "100000000 100000000")),
        ("XDATCAR", text("claims_2e8.vasp")),
        ("a.cube", "a\nb\n200000000 0 0 0\n"),
        ("a.gen", "200000000 C\nAr\n"),
        ("a.cfg", "Number of particles = 200000000\n"),
        ("a.xsf", "CRYSTAL\nPRIMCOORD\n200000000 1\n"),
        ("CONFIG", "a\n0 0 200000000\nAr\n0 0 0\n"),
        ("a.xtc", struct.pack(">14i", 1995, 200_000_000, *[0] * 11, 200_000_000)),
    ],
)
def test_counts_are_held_against_the_limit_first(file, name, content):
    with pytest.raises(ValueError, match="limit is 100,000,000"):
        read(file(name, content))


def test_counts_are_held_against_the_size_of_the_file(file):
    with pytest.raises(ValueError, match="90,000,000 atoms claimed"):
        read(file("a.vasp", text("claims_2e8.vasp").replace("200", "90")))


def test_trr_in_double_precision_with_a_virial(file):
    sizes = 0, 0, 72, 72, 0, 0, 0, 72, 72, 0  # the box, the virial, positions and velocities
    header = struct.pack(">3i12s13i2d", 1993, 13, 12, b"GMX_trn_file", *sizes, 3, 0, 0, 0, 0)
    blocks = np.array([TILTED, np.ones((3, 3)), THREE, np.ones((3, 3))]) / 10
    atoms = warned(file("a.trr", (header + blocks.astype(">f8").tobytes()) * 2), "one species")
    np.testing.assert_allclose(atoms.positions, THREE)
    np.testing.assert_allclose(atoms.cell, TILTED)
