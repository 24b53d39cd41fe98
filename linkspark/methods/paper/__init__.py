"""The paper's methods: trees, treelets and stars."""
