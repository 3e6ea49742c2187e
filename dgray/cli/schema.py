"""`dgray schema`."""


def schema() -> None:
    """Print the JSON Schema of study files, for an editor to check and complete them.

    Example: dgray schema > study.schema.json
    """
    import dgray
    from dgray.cli.output import print_json

    draft = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    print_json(draft | dgray.Study.model_json_schema())
