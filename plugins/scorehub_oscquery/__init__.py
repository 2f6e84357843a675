"""The transport and the parts, published over OSCQuery."""
