import vnacal


def test_each_column_reaches_its_standard(tmp_path):
    names = ("Short", "Open", "Load", "Through", "Thrurefl", "Isolation")
    path = tmp_path / "a.cal"
    path.write_text(
        "# Hz " + " ".join(f"{name}R {name}I" for name in names) + "\n1000 1 2 3 4 5 6 7 8 9 10 11 12\n", "utf-8"
    )
    assert {name: data.s[0].tolist() for name, data in vnacal.read_standards(path).items()} == {
        "short": [[1 + 2j]],
        "open": [[3 + 4j]],
        "load": [[5 + 6j]],
        "thru": [[9 + 10j, 0], [7 + 8j, 0]],
        "isolation": [[5 + 6j, 0], [11 + 12j, 0]],
    }
