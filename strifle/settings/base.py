"""The base of every typed group of settings, and plain words for what is wrong with them."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    ValidationError,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    field_validator,
    model_validator,
)
from pydantic_core import ErrorDetails

from strifle.errors import InputError, suggestion


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [] if value is None else [value]


def _from_config_folder(path: Path, info: ValidationInfo) -> Path:
    folder: Path = info.context["folder"] if info.context else Path()
    whole = folder / path.expanduser()
    # A link keeps its own name, since its ending and its neighbours say what it is.
    return whole.resolve() if whole.name == ".." else whole.parent.resolve() / whole.name


def _numbers_made_text(given: Any, result: Any) -> list[float]:
    """Of a setting's values, or of its keys if it is a mapping."""
    if isinstance(given, dict) != isinstance(result, dict):
        return []
    before = list(given) if isinstance(given, dict) else _as_list(given)
    after = list(result) if isinstance(result, dict) else _as_list(result)
    if not any(isinstance(one, str) for one in after):
        return []
    return [one for one in before if isinstance(one, float)]


T = TypeVar("T")
FamilyName = Literal["binomial", "gaussian", "poisson"]
UserPath = Annotated[Path, AfterValidator(_from_config_folder)]
OneOrMore = Annotated[list[T], BeforeValidator(_as_list)]


class Settings(BaseModel):
    model_config = ConfigDict(
        frozen=True, extra="forbid", coerce_numbers_to_str=True, hide_input_in_errors=True
    )

    @model_validator(mode="before")
    @classmethod
    def _only_known_keys(cls, value: Any) -> Any:
        if isinstance(value, dict):
            known = [field.alias or name for name, field in cls.model_fields.items()]
            for key in value:
                if key in known or key in cls.model_fields:
                    continue
                if "url" in value and value[key] is None:  # in braces, a comma ends the password
                    raise ValueError("unknown key with no value. Put quotes round the url")
                raise ValueError(f"unknown key {key!r}. {suggestion(str(key), known)}")
        return value

    @field_validator("*", mode="wrap")
    @classmethod
    def _text_is_whole(
        cls, value: Any, validate: ValidatorFunctionWrapHandler, info: ValidationInfo
    ) -> Any:
        """A config that comes as Python's values cannot say whether 250.0 was written 250.00."""
        result = validate(value)
        numbers = _numbers_made_text(value, result) if info.context else []
        if numbers:
            raise ValueError(
                f"found the number {numbers[0]}, which may have lost zeros. Put quotes round it"
            )
        return result

    def without(self, *keys: str) -> Self:
        """With these keys, which may be dotted, back at their defaults."""
        result = self
        for key in keys:
            name, _, rest = key.partition(".")
            default = type(self).model_fields[name].default
            value = getattr(result, name).without(rest) if rest else default
            result = result.model_copy(update={name: value})
        return result

    def only(self, *keys: str) -> Self:
        return self.without(*type(self).model_fields.keys() - keys)

    @classmethod
    def checked(cls, values: Any, origin: str, context: Any = None) -> Self:
        """Validate, and on failure raise one InputError with a line for each mistake."""
        try:
            return cls.model_validate(values, context=context)
        except ValidationError as error:
            reasons: dict[str, list[str]] = {}
            for detail in error.errors():
                reasons.setdefault(_key(detail), []).append(_reason(detail))
            lines = [
                f"{origin}: {key}{': ' if key else ''}{_join(found)}"
                for key, found in reasons.items()
            ]
            raise InputError("\n".join(lines)) from None


def _key(detail: ErrorDetails) -> str:
    """The dotted key, without list positions or pydantic's names for the arms of a union."""
    parts = [part for part in detail["loc"] if isinstance(part, str) and part.isidentifier()]
    return ".".join(part for part in parts if part not in ("str", "int", "float"))


def _reason(detail: ErrorDetails) -> str:
    if detail["type"] == "missing":
        return "this key is required. Add it."
    if detail["type"] == "value_error":
        return str(detail["ctx"]["error"])
    # A section or a url may hold a password.
    is_private = "url" in detail["loc"] or "{" in repr(detail["input"])
    found = "another kind of value" if is_private else repr(detail["input"])
    if detail["type"] == "model_type":
        return f"found {found}, but it should be a section of keys and values"
    if detail["type"] == "string_type" and not isinstance(detail["input"], dict | list):
        return f"found {found}, but it should be text. Put quotes round it"
    return f"found {found}, but it {detail['msg'].partition(' ')[2]}"


def _join(reasons: list[str]) -> str:
    text = ", or ".join([reasons[0], *(r.partition(", but it ")[2] or r for r in reasons[1:])])
    return text if text.endswith((".", "?")) else f"{text}."
