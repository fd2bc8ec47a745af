import bz2
import csv
import gzip
import lzma
import re
import subprocess
import sys
import warnings

import ase.io
import numpy as np
import pytest
from ase.build import bulk
from ase.constraints import FixAtoms
from io_systems import ROUNDING, TRICLINIC, every_format, mixture

from shmcmd.io import TrajectoryWriter, read

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
POSITIONS = np.array([[1.25, -2.5, 3.75], [4.5, 5.25, 0.75], [2.0, 1.5, 6.25], [0.5, 7.5, 2.25]])
SYMBOLS = ["Ar", "Kr", "Ar", "Ar"]
CELL = np.diag([8.0, 9, 10])


def rows(template, scale=1):
    return "".join(
        template.format(*position * scale, i=i, s=symbol, t=1 + (symbol == "Kr")) + "\n"
        for i, (symbol, position) in enumerate(zip(SYMBOLS, POSITIONS, strict=True), 1)
    )


XYZ = "{:.4f} {:.4f} {:.4f}"
DUMP_HEAD = (
    "ITEM: TIMESTEP\n0\nITEM: NUMBER OF ATOMS\n4\nITEM: BOX BOUNDS pp pp pp\n0 8\n0 9\n0 10\n"
)
DATA_HEAD = "café\n\n4 atoms\n2 atom types\n0 8.0 xlo xhi\n0 9.0 ylo yhi\n0 10.0 zlo zhi\n\n"
SAMPLES = {
    "a.xyz": "4\ncafé's fluid\n" + rows("{s} " + XYZ),
    "a.extxyz": '4\nLattice="8.0 0 0 0 9.0 0 0 0 10.0" Properties=species:S:1:pos:R:3 note=café\n'
    + rows("{s} " + XYZ),
    "a.pdb": "REMARK café\nCRYST1    8.000    9.000   10.000  90.00  90.00  90.00 P 1           1\n"
    + rows("HETATM{i:5} {s:4} MOL A{i:4}    {:8.3f}{:8.3f}{:8.3f}  1.00  0.00          {s}")
    + "END\n",
    "a.gro": "café\n4\n"
    + rows("{i:5}MOL  {s:>5}{i:5}{:8.3f}{:8.3f}{:8.3f}", 0.1)
    + "   0.80000   0.90000   1.00000\n",
    "a.lammpstrj": DUMP_HEAD + "ITEM: ATOMS id type x y z\n" + rows("{i} {t} " + XYZ),
    "a.data": DATA_HEAD + "Atoms\n\n" + rows("{i} {t} " + XYZ),
    "a.txt": "8.0 9.0 10.0\n4\n" + rows("{i} " + XYZ),
}
REAL = r"-?\d+\.\d+"
SPELLINGS = {
    "plain": str.encode,
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "code page": lambda text: text.encode("cp850"),
    "tabs": lambda text: re.sub(" +", "\t", text).encode(),
    "blank end": lambda text: (text + "\n \n\n\x1a").encode(),
    "blank start": lambda text: ("\n" + text).encode(),
    "no last break": lambda text: text.rstrip().encode(),
    "capitals": lambda text: text.replace("Ar", "AR").replace("Kr", "KR").encode(),
    "colours": lambda text: re.sub(".+", "\x1b[32m\\g<0>\x1b[0m", text).encode(),
    "minus sign": lambda text: text.replace("-", "−").encode(),
    "fortran": lambda text: re.sub(
        REAL, lambda m: f"{float(m[0]):.5E}".replace("E", "D"), text
    ).encode(),
    "gzip": lambda text: gzip.compress(text.encode("utf-16")),
    "bzip2": lambda text: bz2.compress(text.encode()),
    "xz": lambda text: lzma.compress(text.encode()),
}


def refusal(path, **options):
    with pytest.raises(ValueError, match=re.escape(path.name)) as caught:
        read(path, **options)
    assert "\n" not in str(caught.value)
    return str(caught.value)


def lennard_jones(atoms, rc):
    """Unshifted energy and forces, by the nearest image."""
    scaled = atoms.get_scaled_positions()
    apart = scaled[:, None] - scaled[None]
    apart = (apart - apart.round()) @ atoms.cell.array
    squares = (apart**2).sum(axis=-1) + np.diag(np.full(len(atoms), np.inf))
    sixth = (squares < rc**2) / squares**3
    pull = 24 * (2 * sixth**2 - sixth) / squares
    return 2 * (sixth**2 - sixth).sum(), (pull[..., None] * apart).sum(axis=1)


def test_nist_configurations_have_the_published_energies(reference):
    with open(reference / "nist" / "energies.csv") as table:
        published = [row for row in csv.DictReader(table) if row["truncation"] == "tail"]
    assert len(published) == 9
    for row in published:
        atoms = read(reference / "nist" / row["file"])
        assert set(atoms.symbols) == {"Ar"}
        assert atoms.pbc.all()
        energy = lennard_jones(atoms, float(row["rc"]))[0]
        assert energy == pytest.approx(float(row["U_pair"]), rel=5e-5)


def test_lammps_files_from_outside(reference):
    atoms = read(reference / "files" / "lj108_scaled.lammpstrj")
    assert lennard_jones(atoms, 2.5)[0] / 108 == pytest.approx(-4.3523016, abs=2e-5)
    path = reference / "files" / "lj32_gas.lammpstrj.gz"
    for index in -1, 3:
        forces = ase.io.read(path, index).get_forces()
        np.testing.assert_allclose(
            lennard_jones(read(path, index=index), 2.5)[1], forces, atol=1e-9
        )
    with pytest.warns(UserWarning, match="wca_chain.data: its bonds are ignored"):
        chain = read(reference / "files" / "wca_chain.data")
    assert chain.get_chemical_formula() == "Ar100"
    np.testing.assert_allclose(np.linalg.norm(np.diff(chain.positions, axis=0), axis=1), 1)


def test_other_files_from_outside(reference):
    for name in "argon_cryst1.pdb", "argon_plain.xyz", "lj38_oct.xyz", "rotated_box.extxyz":
        assert read(reference / "files" / name) == ase.io.read(reference / "files" / name)
    atoms = read(reference / "files" / "lj3_bulk.gro")
    assert atoms.info["species"] == {"LJP": "Ar"}
    assert len(atoms) == 400
    np.testing.assert_allclose(atoms.cell, np.eye(3) * 50.1061)
    np.testing.assert_allclose(
        atoms.positions[-1], [-6.62697942149, -12.00822245357, 9.18886642952]
    )


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize("name", SAMPLES)
def test_spelling_does_not_matter(file, name, spelling):
    suffix = ".GZ" if spelling == "gzip" else ""
    atoms = read(file(f"où @ {name.upper()}{suffix}", SPELLINGS[spelling](SAMPLES[name])))
    np.testing.assert_allclose(atoms.positions, POSITIONS)
    assert list(atoms.symbols) == (["Ar"] * 4 if name == "a.txt" else SYMBOLS)
    np.testing.assert_allclose(atoms.cell, CELL * (name != "a.xyz"))
    assert list(atoms.pbc) == [name != "a.xyz"] * 3


@pytest.mark.parametrize("name", SAMPLES)
def test_no_cut_is_misread_in_silence(file, name):
    text, whole = SAMPLES[name], read(file(name, SAMPLES[name]))
    for length in range(len(text)):
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error")
                atoms = read(file(name, text[:length]))
        except (ValueError, UserWarning) as error:
            assert name in str(error)
        else:
            assert atoms == whole, text[:length]


@pytest.mark.parametrize("name", SAMPLES)
def test_bad_numbers_are_refused(file, name):
    for bad in "  nan", " -inf", "4,500", "4.5.0", "*****", "4_500":
        text = re.sub(r"4\.500+|0\.450", bad, SAMPLES[name])
        assert "line" in refusal(file(name, text))


@pytest.mark.parametrize("name", sorted(set(SAMPLES) - {"a.pdb"}))
def test_wrong_counts_are_refused(file, name):
    for count in 0, 3, 5, 10**7, 10**12:
        text = re.sub(r"(?m)^4(?=$| atoms)", str(count), SAMPLES[name])
        message = refusal(file(name, text), index=0)
    assert "1,000,000,000,000 atoms" in message


@every_format
@pytest.mark.parametrize("pbc", [True, False])
def test_our_trajectories_are_read_back(tmp_path, extension, pbc, capfd):
    atoms, path, states = mixture(pbc=pbc), tmp_path / f"é.{extension}", []
    with TrajectoryWriter(path, atoms, wrap=False) as writer:
        for scale in 1.0, 1.1, 0.9:
            atoms.set_cell(TRICLINIC * scale, scale_atoms=True)
            writer()
            states.append(atoms.copy())
    for index in 0, 1, -1, -3:
        found = read(path, index=index)
        assert list(found.symbols) == list(atoms.symbols)
        assert list(found.pbc) == [pbc] * 3
        tolerance = 1.1 * ROUNDING[extension]
        np.testing.assert_allclose(found.positions, states[index].positions, atol=tolerance)
        if pbc:
            np.testing.assert_allclose(found.cell, states[index].cell, atol=tolerance)
    for index in 3, -4:
        assert f"no frame {index}: it has 3" in refusal(path, index=index)
    path.write_bytes(path.read_bytes()[:-50])
    if extension == "h5":
        assert "cut short" in refusal(path)
    else:
        with pytest.warns(UserWarning, match="cut short"):
            assert len(read(path)) == len(atoms)
    assert capfd.readouterr().out == ""


def test_frames_before_a_damaged_one_can_be_read(file):
    path = file("a.xyz", SAMPLES["a.xyz"] * 2 + "4\n\nAr 0 0 0\n" + SAMPLES["a.xyz"])
    assert "up to index 1" in refusal(path)
    np.testing.assert_allclose(read(path, index=1).positions, POSITIONS)


@pytest.mark.parametrize("name", ["a.traj", "a.cif", "POSCAR", "a.json", "a.db", "a.xsf"])
def test_other_formats_go_to_ase(tmp_path, file, name):
    ase.io.write(tmp_path / name, bulk("NaCl", "rocksalt", a=5.6) * (2, 1, 1))
    expected, content = ase.io.read(tmp_path / name), (tmp_path / name).read_bytes()
    assert read(tmp_path / name) == expected
    assert read(file(f"{name.upper()}.gz", gzip.compress(content))) == expected
    assert "no frame 4" in refusal(tmp_path / name, index=4)
    if name not in ("a.traj", "a.db"):
        assert read(file(name, content.decode().encode("utf-16"))) == expected
    refusal(file(name, content[: len(content) * 2 // 3]))


def test_extxyz_keeps_constraints(tmp_path):
    atoms = mixture()
    atoms.set_constraint(FixAtoms([1, 5]))
    ase.io.write(tmp_path / "a.xyz", atoms, columns=["symbols", "positions", "move_mask"])
    assert list(read(tmp_path / "a.xyz").constraints[0].index) == [1, 5]


@pytest.mark.parametrize("style", ["atomic", "charge", "full"])
def test_lammps_data_written_by_ase(tmp_path, style):
    atoms = mixture()
    atoms.symbols[atoms.numbers == 0] = "Ne"
    options = {"atom_style": style, "masses": True, "write_image_flags": True}
    ase.io.write(tmp_path / "in", atoms, format="lammps-data", **options)
    found = read(tmp_path / "in")
    assert list(found.symbols) == list(atoms.symbols)
    np.testing.assert_allclose(found.positions, atoms.positions, atol=1e-9)
    np.testing.assert_allclose(found.cell, atoms.cell, atol=1e-9)


def test_lammps_data_without_a_style(file):
    def data(template):
        return file("a.data", DATA_HEAD + "Atoms\n\n" + rows(template))

    for template in "{i} {t} 0.0 ", "{i} 7 {t} ", "{i} 7 {t} 0.0 ":
        for images in "", " 0 0 0":
            atoms = read(data(template + XYZ + images))
            assert list(atoms.symbols) == SYMBOLS
            np.testing.assert_allclose(atoms.positions, POSITIONS)
    assert "ambiguous" in refusal(data("{i} 1 {t} " + XYZ))
    assert "2 types" in refusal(data("{i} 3 " + XYZ))
    assert "occurs twice" in refusal(data("1 {t} " + XYZ))


def test_scaled_tilted_dump_in_any_order(file):
    text = (
        "ITEM: TIMESTEP\n0\nITEM: NUMBER OF ATOMS\n2\nITEM: BOX BOUNDS xy xz yz pp pp ff\n"
        "-1 10 -2\n1 9.5 1\n1 9 0.5\nITEM: ATOMS type id xs ys zs ix iy iz\n"
        "3 9 0.5 0.5 0.5 0 0 0\n1 4 0 0 0 0 1 0\n"
    )
    atoms = read(file("dump.melt", text))
    np.testing.assert_allclose(atoms.cell, [[8, 0, 0], [-2, 8, 0], [1, 0.5, 8]])
    np.testing.assert_allclose(atoms.positions, [[-1, 9, 1], [4.5, 5.25, 5]])
    assert list(atoms.symbols) == ["Ar", "Xe"]
    assert list(atoms.pbc) == [True, True, False]


@pytest.mark.parametrize(
    ("labels", "species", "expected"),
    [
        ("1 2 1", None, "Ar Kr Ar"),
        ("8 1 1", None, "O H H"),
        ("A AR ar", None, "Kr Ar Ar"),
        ("LJ1 LJ2 X", None, "Ar Kr X"),
        ("2 1 1", ["Ne", "xe"], "Xe Ne Ne"),
        ("1 2 3", {2: "Ar"}, "Kr Ar Xe"),
        ("a b2 c3", {"a": "Ne", "b2": "Ne"}, "Ne Ne Ar"),
        ("Q Q Q", "He", "He He He"),
    ],
)
def test_species(file, labels, species, expected):
    path = file("a.xyz", "3\n\n" + "".join(f"{label} 0 0 0\n" for label in labels.split()))
    assert list(read(path, species=species).symbols) == expected.split()


def test_species_are_never_merged_unasked(file):
    path = file("a.data", SAMPLES["a.data"])
    assert "each of 1, 2" in refusal(path, species="Ar")
    assert "has only 1, 2" in refusal(path, species={3: "Ar"})
    assert "chemical symbols" in refusal(path, species=["big", "small"])
    many = "200\n\n" + "".join(f"T{i} {i} 0 0\n" for i in range(200))
    assert "limit is 118" in refusal(file("a.xyz", many))
    text = SAMPLES["a.gro"].replace("MOL     Kr", "BIG     Ar")
    assert read(file("a.gro", text)).info["species"] == {"MOL:Ar": "Ar", "BIG:Ar": "Kr"}
    text = SAMPLES["a.data"].replace("Atoms", "Masses\n\n1 20.18\n2 20.18\n\nAtoms")
    assert read(file("a.data", text)).info["species"] == {"1": "Ne", "2": "Kr"}


def test_box(file):
    path = file("a.xyz", SAMPLES["a.xyz"])
    for box, cell in (8, np.eye(3) * 8), ([8, 9, 10], CELL), ([8, 9, 10, 90, 90, 90], CELL):
        atoms = read(path, box=box)
        np.testing.assert_allclose(atoms.cell, cell)
        assert atoms.pbc.all()
    for box in 0, [1, 2], np.nan, np.ones((3, 3)), [1, 1, 1, 10, 10, 170]:
        with pytest.raises(ValueError, match=r"box must|no cell has"):
            read(path, box=box)


def test_pdb_details(file):
    text = SAMPLES["a.pdb"]
    with pytest.warns(UserWarning, match="bonds are ignored"):
        read(file("a.pdb", text.replace("END", "CONECT    1    2\nEND")))
    with pytest.warns(UserWarning, match="space group"):
        read(file("a.pdb", text.replace("P 1    ", "F m -3 m")))
    placeholder = text.replace("8.000    9.000   10.000", "1.000    1.000    1.000")
    assert not read(file("a.pdb", placeholder)).pbc.any()
    touching = text.replace("   1.250  -2.500   3.750", "-111.250-222.500-333.750")
    assert list(read(file("a.pdb", touching)).positions[0]) == [-111.25, -222.5, -333.75]


def test_unreadable_files(file, tmp_path):
    assert "empty" in refusal(file("a.xyz", ""))
    assert "not recognised" in refusal(file("a.what", "some words\n"))
    assert "not a text file" in refusal(file("a.xyz", bytes(range(256))))
    assert "cut short" in refusal(file("a.xyz.gz", gzip.compress(SAMPLES["a.xyz"].encode())[:-9]))
    assert "ambiguous" in refusal(file("a.xyz", "1\n\n1 1 0.0 0.0 0.0\n"))
    assert "singular" in refusal(file("a.xyz", SAMPLES["a.extxyz"].replace("9.0", "0")))
    for extension in "dcd", "xtc", "trr", "nc", "h5", "traj":
        refusal(file(f"a.{extension}", bytes(range(256))))
    with pytest.raises(FileNotFoundError, match=r"absent\.xyz"):
        read(tmp_path / "absent.xyz")
    with pytest.raises(OSError, match=tmp_path.name):
        read(tmp_path)


def test_importing_loads_nothing_heavy():
    program = "import sys, shmcmd.io; print({'mdtraj', 'ase.io', 'scipy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "set()"
