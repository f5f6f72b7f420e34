import pytest

from manyways.errors import InvalidInputError
from manyways.settings import Settings


def test_settings_come_from_the_environment_and_empty_means_unset():
    settings = Settings.from_environment(
        {
            "MANYWAYS_DATABASE_URL": "postgresql+psycopg2://me:hunter2@db/maps",
            "MANYWAYS_MAX_TIMEOUT_MS": "500",
            "MANYWAYS_ADMIN_TOKEN": " ",
        }
    )
    assert settings == Settings(database_url="postgresql://me:hunter2@db/maps", max_timeout_ms=500)
    assert "hunter2" not in repr(settings)


@pytest.mark.parametrize(
    ("variable", "text"),
    [
        ("MANYWAYS_THREADS", "0"),
        ("MANYWAYS_MAX_TIMEOUT_MS", "2s"),
        ("MANYWAYS_DATABASE_URL", "sqlite:///maps.db"),
        ("MANYWAYS_ADMIN_TOKEN", "två"),
    ],
)
def test_a_bad_setting_is_named(variable, text):
    with pytest.raises(InvalidInputError, match=f"^{variable} must"):
        Settings.from_environment({variable: text})


def test_an_unusable_data_directory_is_named(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InvalidInputError, match="MANYWAYS_DATA_DIR"):
        Settings(data_dir=tmp_path / "file").folder("cache")
