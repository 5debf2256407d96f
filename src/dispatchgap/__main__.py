from dispatchgap.cli.main import run

run()
