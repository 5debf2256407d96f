from dispatchgap.cli.main import app

app(prog_name="dispatchgap")
