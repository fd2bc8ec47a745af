import gzip

import numpy as np
import pytest

from shmcmd.io import read_table

R = np.linspace(0.9, 2.5, 33)
U = 4 * (R**-12 - R**-6)
F = 24 * (2 * R**-13 - R**-7)


def table(template):
    rows = enumerate(zip(R, U, F, strict=True), 1)
    return "".join(template.format(i=i, r=r, u=u, f=f) + "\n" for i, (r, u, f) in rows)


PLAIN = table("{r:.3f} {u:.9f}")
LAMMPS = "# made by hand\n\nLJ\nN 33 R 0.9 2.5\n\n" + table("{i} {r} {u} {f}")
GOOD = {
    "plain": PLAIN,
    "title": "12-6 potential, ε = 1.0\n\nr (Å)\tU(r) [eV]\n" + table("{r}\t{u}"),
    "title with a year": "2021 fit to argon\n" + PLAIN,
    "comments": "# r u\n@ legend\n" + table("{r} {u} # note\n! more\n") + "# end\n",
    "csv": "r,u\n" + table("{r}, {u},"),
    "semicolons": "sep=;\nAbstand;Energie\n;\n" + table("{r};{u}").replace(".", ",") + ";\n",
    "decimal commas": PLAIN.replace(".", ","),
    "quoted decimal commas": table('"{r}","{u:e}"').replace(".", ","),
    "fortran": table("{r:.9E} {u:.9E}").replace("E", "D"),
    "descending": "".join(reversed(PLAIN.splitlines(True))),
    "force": table("{r} {u} {f}"),
    "index": table("{i} {r} {u}"),
    "index and force": table("{i} {r} {u} {f}"),
    "lammps": LAMMPS,
    "count": "33\n" + PLAIN,
    "named": "force,energy (eV),distance\n" + table("{f},{u},{r}"),
    "remarks": "r,note,u\n" + table("{r},checked,{u}"),
    "parameters": "sigma = 1.0\n" + PLAIN,
    "pandas": ",r,u\n" + table("{i},{r},{u}"),
    "flags": table("{r} {u} i"),
    "infinite core": "0 nan\n0.1 inf\n0.2 Infinity\n" + PLAIN,
    "infinite core and force": "0 inf nan\n" + table("{r} {u} {f}"),
    "infinite core last": "".join(reversed(PLAIN.splitlines(True))) + "0.000 inf\n",
    "no last break": PLAIN.rstrip(),
}
BAD = {
    "two rows": "r u\n1 2\n",
    "ambiguous; keep only": table("{r} {f} {u}"),
    "4 columns are ambiguous": table("{r:.3f},{u:.5f}").replace(".", ","),
    "also uses points": "1.0;1,234\n2.0;0.5\n",
    "33 rows claimed, 32": LAMMPS[: LAMMPS.rindex("33 ")],
    "differ from the range": LAMMPS.replace("R 0.9", "R 0.5"),
    "one table": LAMMPS + LAMMPS,
    "line 1: 'nan'": "0.5 nan\n" + PLAIN,
    "line 34: 'inf'": PLAIN + "2.6 inf\n",
    "line 1: '-inf'": "0.5 -inf\n" + PLAIN,
    "BITMAP": LAMMPS.replace(" R ", " BITMAP "),
    "line 1: 'O.5'": "O.5 3.0\n" + PLAIN,
    "line 1: expected 2": "0.5;\n" + PLAIN,
    "line 2: '#N/A'": "0.5;1\n0.6;#N/A\n",
    "line 34: the distance 2.5": PLAIN + "2.5 0\n",
    "looks cut short": PLAIN[:-4],
    "line 2: 'n/a'": "r u\nn/a 7.5\n" + PLAIN,
    "line 2: '#DIV/0!'": "0.5;1\n#DIV/0!;7.5\n0.7;0\n",
    "negative": "-1 0\n1 0\n",
    "tabulates the force": "r force\n" + PLAIN,
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("layout", GOOD)
def test_layouts(tmp_path, layout):
    text = GOOD[layout]
    for content in (
        text.encode(),
        text.replace("\n", "\r\n").encode("utf-16"),
        text.replace("0", "０").encode(),
        text.encode("cp1252", "replace"),
        gzip.compress(text.replace("-", "−").encode("utf-8-sig")),
    ):
        (tmp_path / "u.csv").write_bytes(content)
        r, u = read_table(tmp_path / "u.csv")
        np.testing.assert_allclose(r, R)
        np.testing.assert_allclose(u, U, rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("cause", BAD)
def test_refusals(tmp_path, cause):
    (tmp_path / "u.csv").write_text(BAD[cause])
    with pytest.raises(ValueError, match=f"u.csv: .*{cause}"):
        read_table(tmp_path / "u.csv")


def test_a_section_is_picked_by_its_keyword(tmp_path):
    path = tmp_path / "u.table"
    path.write_text(LAMMPS + "# next\n1-2 # unlike\nN 2\n\n1 1.0 5 1\n2 2.0 4 1\n\n" + 2 * LAMMPS)
    assert np.array(read_table(path, section="1-2")).tolist() == [[1, 2], [5, 4]]
    for section, cause in [(None, "LJ, 1-2"), ("AB", "no section 'AB'"), ("LJ", "3 sections")]:
        with pytest.raises(ValueError, match=cause):
            read_table(path, section)


@pytest.mark.parametrize("decimals", [2, 4])
@pytest.mark.parametrize(("style", "power"), [("R", 1), ("FPRIME 0 0 RSQ", 2)])
def test_distances_come_from_the_range_as_in_lammps(tmp_path, style, power, decimals):
    r = np.linspace(0.8**power, 2.5**power, 1000) ** (1 / power)
    rows = "".join(f"{i} {x:.{decimals}f} {x**-6} {6 * x**-7}\n" for i, x in enumerate(r, 1))
    (tmp_path / "u.table").write_text(f"LJ\nN 1000 {style} 0.8 2.5\n\n{rows}")
    found, u = read_table(tmp_path / "u.table")
    np.testing.assert_allclose(found**-6, u, rtol=1e-13)
