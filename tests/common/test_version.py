from backlight_gym.common.version import source_digest


def test_a_digest_follows_the_code_but_not_its_line_ends(tmp_path):
    digests = []
    for n, code in enumerate([b"a = 1\nb = 2\n", b"a = 1\r\nb = 2\r\n", b"a = 1\nb = 3\n"]):
        (folder := tmp_path / str(n) / "below").mkdir(parents=True)
        (folder / "module.py").write_bytes(code)
        digests.append(source_digest(folder.parent))
    assert digests[0] == digests[1] != digests[2]
