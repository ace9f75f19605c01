"""Plans: fractional matchings of types to resources."""
