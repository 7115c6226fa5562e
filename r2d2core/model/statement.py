"""`Statement`: one entry in the record of how a prior was elicited."""

from typing import Annotated, Literal

from pydantic import Field, JsonValue

from r2d2core.base.options import Options

Topic = Literal["r2", "location", "range"]
Line = Annotated[str, Field(max_length=200)]
Paragraph = Annotated[str, Field(max_length=5000)]


class Statement(Options):
    """All of its text is the user's or may have been edited by them, and is escaped wherever it is shown."""

    topic: Topic = Field(default="r2", description="What it is about: R², the share of location, or the range.")
    name: Line = Field(default="", description="The named belief that it gave, if there are several.")
    who: Line = Field(default="", description="Who stated it, in up to 200 characters.")
    when: Line = Field(default="", description="When it was stated.")
    why: Paragraph = Field(default="", description="The reasons for it, in up to 5,000 characters.")
    stated: Paragraph = Field(description="What was stated, in words.")
    fitted: Paragraph = Field(default="", description="The distribution fitted to it, and how well it fits.")
    answers: dict[str, JsonValue] = Field(default={}, description="What was stated, as numbers.")
    settings: dict[str, JsonValue] = Field(default={}, description="The settings that it gave.")
