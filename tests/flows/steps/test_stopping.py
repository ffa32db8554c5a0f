from tests.projects import DATES, Folder


def test_the_preset_stops_early_unless_its_table_gives_a_tolerance(tmp_path):
    preset = '[models.{}]\npreset = "recommended"\n'
    models = preset.format("early") + preset.format("whole") + "tolerance = 1e-7\n"
    project = Folder(tmp_path, models, DATES[-1:])
    project.run()
    early, whole = (
        project.value("SELECT iterations FROM runs WHERE model = ?", model)
        for model in ("early", "whole")
    )
    assert early < whole
