"""A URL is read as it was meant, and no secret in it is ever shown. Nothing here connects."""

import re
import sys
import traceback
from urllib.parse import quote

import pytest
import sqlalchemy as sa
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from strifle import InputError
from strifle.cli import main
from strifle.config import config_from, load_config
from strifle.readers.database import connection
from strifle.settings.databases import Url, hide_passwords
from tests.studies import CONFIG, merged, refused

ODD = st.text("@:/?#&=;%+ ,'\"\\[]{}*!é", max_size=3)
# Each part of a secret can be recognised, so that one that is cut short is found too.
SECRETS = st.lists(ODD, min_size=4, max_size=4).map("Zq7k".join)
USERS = st.sampled_from(["ann", "ann@example.org", "DOMAIN\\ann", ""])
SERVERS = st.sampled_from(["db/ehr", "db.example.org:5432/ehr", "[::1]:5432/ehr", "db", "/ehr"])
KEYS = st.sampled_from(["password", "private_key", "passcode", "secret_access_key", "sig"])


@st.composite
def urls(draw):
    user, secret, server, key = draw(USERS), draw(SECRETS), draw(SERVERS), draw(KEYS)
    odbc = quote(f"Server=db;UID=ann;PWD={{{secret}}}")
    forms = [
        f"postgresql://{user}:{secret}@{server}",
        f"postgresql://{user}:{quote(secret)}@{server}?user=ann@example.org",
        f"postgresql://{user}:{secret}@{server}?{key}={secret}",
        f"snowflake://{server}?{key}={secret}",
        f"mssql+pyodbc:///?odbc_connect={odbc}",
        f"db2://db:50000/ehr;PWD={quote(secret)}",
        f"postgresql:/{user}:{secret}@{server}",
        f"postgresql:///{user}:{secret}@{server}",
        f"jdbc:postgresql://{server}?password={secret}",
        f"host=db password={secret}",
    ]
    return draw(st.sampled_from(forms))


def values_with(events):
    return merged(CONFIG, {"surrogates": {"total": True}, "events": events})


def all_said(action):
    """What it returns, or its error with the traceback."""
    try:
        return repr(action())
    except InputError:
        return traceback.format_exc()


@settings(max_examples=200)
@given(url=urls())
def test_no_secret_is_in_a_config_as_text_or_in_a_drivers_error(tmp_path, url):
    def echo(address, **options):
        given = address.translate_connect_args() | dict(address.query)
        raise TypeError(f"cannot use {given} in {address.render_as_string(False)}")

    def outputs():
        values = values_with({"url": url, "table": "t"})
        config = config_from(values, tmp_path / "config.yaml")
        hide_passwords(values)
        entry = config.events[0]
        # A job is given the config as text, and reads it again.
        assert Url.parse(str(entry.url)) == entry.url
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(sa, "create_engine", echo)
            error = all_said(connection.connected(entry).__enter__)
        assert "cannot use" in error
        return config, config.model_dump_json(), values, entry.origin, error

    assert "Zq7k" not in all_said(outputs)


@settings(max_examples=80)
@given(url=urls(), place=st.integers(0, 10))
def test_a_url_in_the_wrong_place_is_refused_without_being_quoted(tmp_path, url, place):
    wrong = [
        values_with({"path": url}),
        values_with({"uri": url, "table": "t"}),
        values_with({"url": [url], "table": "t"}),
        values_with({"url": {"of": url}, "table": "t"}),
        values_with([[{"url": url, "table": "t"}]]),
        values_with({"url": "postgresql:///ehr", "table": url}),
        values_with({f"url:{url}": None}),
        values_with(url),
        merged(CONFIG, {"cohort": {"path": url}}),
        merged(CONFIG, {"seed": {"url": url}}),
        url,
    ][place]
    said = all_said(lambda: config_from(wrong, tmp_path / "config.yaml"))
    assert "InputError" in said
    assert "Zq7k" not in said


@given(
    secret=SECRETS, form=st.sampled_from(["{{url: {}, table: t}}", '\n  url: "{}', "\n url: *{}"])
)
def test_yaml_that_a_password_breaks_is_not_quoted(tmp_path, secret, form):
    path = tmp_path / "config.yaml"
    line = form.format(f"postgresql://ann:{secret}@db/ehr")
    path.write_text(f"{yaml.safe_dump(CONFIG)}events: {line}\n", encoding="utf-8")
    said = all_said(lambda: load_config(path))
    assert "Zq7k" not in said


@pytest.mark.parametrize("command", ["init", "init study", "check", "score m.json --cohort"])
def test_a_url_on_the_command_line_is_refused(tmp_path, monkeypatch, capsys, command):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("strifle.cli.collect_garbage_seldom", lambda: None)
    monkeypatch.setattr(sys, "argv", ["strifle", *command.split(), "postgresql://a:Zq7k@db/ehr"])
    with pytest.raises(SystemExit):
        main()
    said = "".join(capsys.readouterr())
    assert "under url" in said
    assert "Zq7k" not in said
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("written", "user", "password", "query"),
    [
        ("db:5432/ehr?user=ann@example.org", None, None, {"user": "ann@example.org"}),
        ("db:5432/ehr?password=a@b/c", None, None, {"password": "a@b/c"}),
        ("ann:pw@db:5432/ehr?application_name=a@b", "ann", "pw", {"application_name": "a@b"}),
        ("ann@example.org:pw@db:5432/ehr", "ann@example.org", "pw", {}),
        ("ann@example.org@db:5432/ehr", "ann@example.org", None, {}),
        ("ann:p@ss/w:rd@db:5432/ehr", "ann", "p@ss/w:rd", {}),
        ("ann:12/34?@db:5432/ehr", "ann", "12/34?", {}),
        ("ann:p%40ss@db:5432/ehr?sslmode=require\n", "ann", "p@ss", {"sslmode": "require"}),
    ],
)
def test_no_at_sign_changes_the_host(written, user, password, query):
    url = Url.parse(f"postgresql://{written}")
    assert url == "postgresql://db:5432/ehr"
    assert url.address == sa.URL.create("postgresql", user, password, "db", 5432, "ehr", query)


@settings(max_examples=200)
@given(user=USERS, password=SECRETS.filter(lambda text: "%" not in text), server=SERVERS)
def test_an_unescaped_password_is_read_as_written_or_refused(user, password, server):
    try:
        address = Url.parse(f"postgresql://{user}:{password}@{server}").address
    except ValueError:
        assert re.search(r"\?.*=", password)  # it could be the options
    else:
        assert address == sa.make_url(f"postgresql://{server}").set(
            username=user, password=password
        )


def test_a_url_with_two_readings_is_refused(tmp_path):
    events = {"url": "postgresql://ann:12/x?y=z@db/ehr", "table": "t"}
    with refused("events.url", "%40"):
        config_from(values_with(events), tmp_path / "config.yaml")


def test_text_that_only_mentions_an_address_is_allowed(tmp_path):
    title = "From https://example.org/data?id=3 and postgresql://db/ehr"
    values = merged(CONFIG, {"report": {"title": title}, "cohort": {"path": "ann@lab/a.csv"}})
    assert config_from(values, tmp_path / "config.yaml").report.title == title


def test_a_snapshot_is_named_by_all_of_the_url_but_its_credentials(tmp_path):
    def name(url, **more):
        events = {"format": "omop", "url": url, "schema": "cdm", **more}
        return config_from(values_with(events), tmp_path / "config.yaml").events[0].path.name

    # Output folders hold snapshots by these names.
    assert name("postgresql://ann:p@ss/w@db/ehr") == "cdm-61f60b4f"
    assert name("postgresql:///ehr?password=a&sslmode=require") == "cdm-26cf705b"
    forms = [
        "postgresql://ann:{}@db/ehr",
        "postgresql://bob:{}@db/ehr",
        "postgresql://ann@example.org:{}@db/ehr",
        "postgresql://ann:{}@db/ehr?options=-csearch_path%3Da",
        "postgresql://ann:{}@db/ehr?options=-csearch_path%3Db",
        "snowflake://db/ehr?private_key={0}&passcode={0}",
        "mssql+pyodbc:///?odbc_connect=Server%3Da%3BPWD%3D{}",
        "mssql+pyodbc:///?odbc_connect=Server%3Db%3BPWD%3D{}",
    ]
    old, new = ([name(form.format(password)) for form in forms] for password in ("old", "new"))
    assert old == new
    assert len({*old, name(forms[0], vocabulary_schema="vocab")}) == len(forms) + 1
