"""The bundled plugins. They use only `dsgepy.plugins`, and are found through entry points."""
