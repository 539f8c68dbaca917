from strifle.stages.demo.demo_data import FILES

DEMO = os.path.relpath(WORKFLOW.parent / "demo")

job("demo_data", output={name: f"{DEMO}/{file}" for name, file in FILES.items()}, local=True)
