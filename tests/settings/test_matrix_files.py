import io
import zipfile
from pathlib import Path

import numpy as np
import pytest
from numpy.lib import format as npy
from scipy import sparse
from scipy.io import mmwrite

from ebitflow.protocol.errors import InputError
from ebitflow.settings.loading import NotAPath, load_code
from ebitflow.study.point import Reader

HAMMING = np.array([[0, 0, 0, 1, 1, 1, 1], [0, 1, 1, 0, 0, 1, 1], [1, 0, 1, 0, 1, 0, 1]])
FIVE = ["XZZXI", "IXZZX", "XIXZZ", "ZXIXZ"]
X, Z = (np.array([[int(p == letter) for p in row] for row in FIVE]) for letter in "XZ")
BANNER = "%%MatrixMarket matrix coordinate integer general\n"


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def alist(file, a, padded=True):
    sides = [[np.flatnonzero(line) + 1 for line in side] for side in (a.T, a)]
    most = [max(map(len, side)) for side in sides]
    lines = [a.shape[::-1], most, *([*map(len, side)] for side in sides)]
    for side, size in zip(sides, most, strict=True):
        lines += [[*ones, *[0] * (size - len(ones)) * padded] for ones in side]
    file.write("".join(" ".join(map(str, line)) + "\n" for line in lines).encode())


WRITERS = {
    "array": mmwrite,
    "real array": lambda f, a: mmwrite(f, a * 1.0),
    "coordinate": lambda f, a: mmwrite(f, sparse.coo_array(a), comment="a code"),
    "pattern": lambda f, a: mmwrite(f, sparse.coo_array(a), field="pattern"),
    "alist": alist,
    "unpadded alist": lambda f, a: alist(f, a, False),
    "npy": np.save,
    "bool npy": lambda f, a: np.save(f, np.asfortranarray(a > 0)),
    "npz": lambda f, a: np.savez_compressed(f, a * 1.0),
    **{
        form: lambda f, a, form=form: sparse.save_npz(f, sparse.coo_matrix(a).asformat(form))
        for form in ("csr", "csc", "coo", "dia", "bsr")
    },
}


def saved(write, *arrays, **named):
    write(file := io.BytesIO(), *arrays, **named)
    return file.getvalue()


def texts(spec):
    return [row.text() for row in load_code(spec).generators]


def letters(a, alphabet):
    return ["".join(alphabet[entry] for entry in row) for row in a]


@pytest.mark.parametrize("form", WRITERS)
def test_a_random_matrix_is_read_under_each_label_whatever_its_name(form):
    random = np.random.default_rng(1)
    for _ in range(4):
        x, z = random.integers(2, size=(2, 2, 7))
        x[:, :2] = z[:, :2] = np.eye(2)
        for name, a in {"x.dat": x, "my z": z, "both": np.hstack([x, z])}.items():
            Path(name).write_bytes(saved(WRITERS[form], a))
        for spec, rows in {
            "css: x.dat": letters(x, "IZ") + letters(x, "IX"),
            "CSS:./my z / ./x.dat": letters(z, "IZ") + letters(x, "IX"),
            "xz: both": letters(x + 2 * z, "IXZY"),
            "zx: both": letters(x + 2 * z, "IZXY"),
        }.items():
            assert load_code(spec).stabilizer == load_code(", ".join(rows)).stabilizer
    with pytest.raises(InputError, match=r"'css: both'.*'xz: both'.*'zx: both'"):
        load_code("both")


def test_a_complex_matrix_has_x_in_its_real_part():
    Path("five").write_bytes(saved(mmwrite, sparse.coo_array(X + 1j * Z)))
    assert texts("xz: five") == FIVE
    with pytest.raises(InputError, match="both halves"):
        load_code("css: five")


def test_arrays_are_picked_by_name_and_the_advice_gives_the_code():
    np.savez("c.npz", hx=[[1, 1, 1, 1]], hz=[[1, 1, 0, 0]], large=np.zeros(10))
    with pytest.raises(InputError, match=r"'css: c.npz:hz / c.npz:hx'"):
        load_code("c.npz")
    assert texts("css: c.npz:hz / c.npz:hx") == ["ZZII", "XXXX"]
    assert not load_code("css: c.npz:hz / c.npz:hx").notes
    assert "put it second" in load_code("css: c.npz:hx / c.npz:hz").notes[0]


@pytest.mark.parametrize(
    ("a", "noted"),
    [
        (np.hstack([X, Z]), True),
        (np.kron(np.eye(2), HAMMING), True),
        (np.hstack([HAMMING, HAMMING]), False),
        (HAMMING, False),
    ],
)
def test_generators_that_are_given_as_checks_get_a_note(a, noted):
    np.save("a.npy", a)
    assert sum("xz:" in note for note in load_code("css: a.npy").notes) == noted


def header(shape):
    facts = {"descr": "<i8", "fortran_order": False, "shape": shape}
    return saved(npy.write_array_header_1_0, facts)


def zipped(file, data, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(file, "w", method) as archive:
        archive.writestr("h.npy", data)


def csr(**changes):
    parts = {"format": b"csr", "shape": [2, 4], "data": [1], "indices": [0], "indptr": [0, 1, 1]}
    return saved(np.savez, **parts | changes)


@pytest.mark.parametrize("layout", [np.array, sparse.coo_array])
def test_an_entry_of_minus_one_is_one_as_in_qdistrnd(layout):
    mmwrite("complex.mtx", layout(np.array([[1, -1, 1, 1], [1j, -1j, 1j, -1j]])))
    mmwrite("integer.mtx", layout(np.array([[1, -1, 1, -1]])))
    mmwrite("both.mtx", layout(np.array([[-1 - 1j, 1 - 1j]])))
    assert texts("xz: complex.mtx") == ["XXXX", "ZZZZ"]
    assert texts("css: integer.mtx") == ["ZZZZ", "XXXX"]
    assert texts("xz: both.mtx") == ["YY"]


@pytest.mark.parametrize(("label", "halves"), [("xz", (X, Z)), ("zx", (Z, X))])
def test_columns_that_alternate_get_a_note_with_the_code_that_was_meant(label, halves):
    mmwrite("alternating.mtx", sparse.coo_array(np.stack(halves, axis=2).reshape(4, 10)))
    mmwrite("halves.mtx", sparse.coo_array(np.hstack(halves)))
    (note,) = load_code(f"{label}: alternating.mtx").notes
    assert "pair=1" in note
    assert note.endswith(f"'{', '.join(FIVE)}'.")
    assert not load_code(f"{label}: halves.mtx").notes


def test_rows_that_commute_in_neither_layout_get_no_such_note():
    assert not load_code("xz: 100|000; 010|100").notes


BAD = [
    (BANNER + "1000000000 1000000000 1\n1 1 1", "limit is 64 rows"),
    (BANNER + "1 4 99999999999\n1 1 1", "declares 99999999999"),
    (BANNER + "1 4 1\n1 1 0.5", "holds 0.5"),
    (BANNER.strip() + " code\n1 4 1\n1 1 1", "its first line must"),
    (BANNER + "1 4 1\n1 1 -2", "holds -2"),
    (BANNER + "1 4 2\n1 1 1\n1 1 1", "holds 2"),
    (BANNER + "1 4 1\n1 1 1 1", "no entry"),
    (BANNER + "1 4 1\n1 0 1", "not a sound"),
    (BANNER + "% Field: GF(4)\n1 4 1\n1 1 1", r"over 'GF\(4\)'"),
    ("2000000000 2000000000\n3 4\n1 1\n1 1", "limit is 64 rows"),
    ("3 1\n1 2\n1 1 0\n2\n1\n1\n0\n1 3", "different matrices"),
    (header((10**9, 10**9)), "too large"),
    (saved(zipped, header((10**9, 10**9))), "too large"),
    (saved(zipped, bytes(1 << 22)), "unpacks to"),
    (saved(zipped, saved(np.save, HAMMING), zipfile.ZIP_BZIP2), "does not compress"),
    (csr(shape=[10**9, 10**9]), "limit is 64 rows"),
    (csr(indices=[10**9]), "not a sound"),
    (csr(indptr=[0, 10**9, 0]), "out of order"),
    (saved(np.save, np.array([{}])), "pickle"),
    (saved(np.savez, h=sparse.csr_matrix(HAMMING)), "pickle"),
    (saved(np.save, [1, 1]), "shape"),
    (saved(np.save, [["1", "1"]]), "numbers"),
    (saved(np.save, [[1, np.nan]]), "holds nan"),
]


@pytest.mark.parametrize(("data", "reason"), BAD, ids=range(len(BAD)))
def test_a_bad_or_huge_matrix_is_refused(data, reason):
    Path("bad").write_bytes(data.encode() if isinstance(data, str) else data)
    with pytest.raises(InputError, match=f"In 'bad'.*{reason}"):
        load_code("css: bad")


@pytest.mark.parametrize(
    ("spec", "reason"),
    [
        ("css: h.npy/h.npy", "spaces round"),
        ("css: h.npy / absent.npy", "no file 'absent.npy'"),
        ("css: h.npy:hx", "Only a .npz"),
        ("xz: h.npy / h.npy", "Only css:"),
        ("xz: h.npy", "7 columns"),
        ("f4: h.npy", "is binary"),
        (NotAPath("css: h.npy"), "cannot come from a file"),
        (NotAPath("css: 1111111 / h.npy"), "cannot come from a file"),
    ],
)
def test_a_file_that_is_wrongly_named_is_refused(spec, reason):
    np.save("h.npy", HAMMING)
    with pytest.raises(InputError, match=reason):
        load_code(spec)


def test_a_pasted_matrix_needs_no_file():
    text = saved(mmwrite, HAMMING).decode()
    assert texts(NotAPath(f"css: {text}")) == letters(HAMMING, "IZ") + letters(HAMMING, "IX")


def damaged(data, random):
    data = bytearray(data)
    for _ in range(random.integers(1, 4)):
        at, pieces = random.integers(len(data) + 1), [b"", b"9" * 12, b"-", b"\n", b" ", b"0", b"2"]
        data[at : at + random.integers(3)] = [*pieces, random.bytes(1)][random.integers(8)]
    return bytes(data)


@pytest.mark.parametrize("form", WRITERS)
def test_a_damaged_file_is_read_or_refused(form):
    random, refused = np.random.default_rng(2), 0
    for _ in range(40):
        Path("a").write_bytes(damaged(saved(WRITERS[form], HAMMING), random))
        try:
            load_code("css: a")
        except InputError:
            refused += 1
    assert refused


def test_a_study_gives_its_workers_the_rows_of_files_beside_it(tmp_path):
    (folder := tmp_path / "study").mkdir()
    np.savez(folder / "c.npz", hx=[[1, 1, 1, 1]], hz=[[1, 1, 0, 0]])
    point = Reader(folder, 0).point({"code": "dejmps then css: c.npz:hz / c.npz:hx@1e-2"})
    assert point.settings.code == "dejmps then css: 1100 / 1111@1e-2"
