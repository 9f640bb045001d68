"""The frozen, typed records that the layers pass to each other. They become dicts only in summaries and files."""
