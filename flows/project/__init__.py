"""nowcast.toml and the series table, validated once into frozen objects."""
