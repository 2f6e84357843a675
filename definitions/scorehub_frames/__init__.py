"""The drawings and staves of Symbolist's 2018 version."""
