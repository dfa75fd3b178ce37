"""What ``--help`` says. The first line of each text is the command's summary."""

_FLAGS = """
Flags:
  -m, --multirun      sweep: key=a,b runs a job for each value, in out/0, out/1, ...
                      Add hydra/launcher=joblib to run them in parallel.
  --config FILE       start from a saved config, such as a run's config.yaml
  --config-dir DIR    also look in DIR/experiments/, DIR/segmenter/ and so on
  --cfg               print the resolved config and stop
  -v, --verbose       show the log as it is written
"""

COMMANDS = {
    "demo": """Draw a small field, search it, and show the result beside the truth.

Usage: lsbbench demo [key=value ...]

It takes the keys of `lsbbench detect`, and seed=N for another field. The images stay in the run
folder, to try other commands on.
""",
    "detect": """Search FITS images for low surface brightness galaxies.

Usage: lsbbench detect FILE [FILE ...] [key=value ...] [flags]

Give one file for each band, all on one pixel grid. The first is the reference band.

  lsbbench detect g.fits r.fits i.fits out=run
  lsbbench detect B.fits I.fits out=run experiments=paper_int
  lsbbench detect g.fits out=run segmenter=sep data.pixel_scale=0.186 data.zero_point=30

Keys:
  out=DIR             the run folder (by default, one under runs/)
  overwrite=true      replace another finished run in that folder
  experiments=NAME    a whole set-up: paper_int, paper_ngvs, or your own FILE.yaml
  data.bands=[g,r,i]  the bands' names, in the files' order
  data.zero_point=30  mag; one value, or a list with one a band
  data.psf_fwhm=0.8   arcsec; likewise. Measured on stars if the header has none
  data.pixel_scale=S  arcsec a pixel
  segmenter=NAME      likewise prepare, detector, clusterer and selector
  segmenter.classes=6 any option of a stage; `lsbbench stages` lists them
  tracking.enabled=true  log the run to MLflow, at tracking.uri
"""
    + _FLAGS,
    "simulate": """Draw a simulated field, and write its images and their truth.

Usage: lsbbench simulate simulations=NAME [key=value ...] [flags]

  lsbbench simulate simulations=ngvs_field out=mock
  lsbbench simulate simulations=int_field simulations.size=1024 seed=3

Keys:
  simulations=NAME    a scene, or your own FILE.yaml; without one, they are listed
  simulations.size=N  any key of the scene; --cfg shows them all
  population=NAME     other mocks than the scene's own
  seed=N, trial=N     another field; another of the scene's trials
  out=DIR             the folder (by default, one under runs/)
"""
    + _FLAGS,
    "completeness": """Measure what a pipeline misses, with mocks in your images or in a scene.

Usage: lsbbench completeness [FILE ... | RUN] [key=value ...] [flags]

  lsbbench completeness g.fits r.fits i.fits       mocks in your own sky
  lsbbench completeness run                        the same, added to a finished run's catalogue
  lsbbench completeness simulations=ngvs_field simulations.mocks.trials=8
  lsbbench completeness -m experiments=quick segmenter=hmt,sep seed=1,2

It takes the keys of `lsbbench detect`, and:
  simulations=NAME    a scene, or your own FILE.yaml, in place of images
  population=NAME     the mocks: default, grid, ngvs, or your own FILE.yaml
  population.number=N any key of the population
  mocks=FILE          your own table of mocks (CSV, ECSV, FITS or VOTable)
  selection=FILE      apply a saved selection function to RUN, and measure nothing
  evaluation.axes=[r_e,mu_e]   the two parameters of the grid
  seed=N, workers=N   which mocks; how many cores (all by default)
  tracking.uri=URI    the MLflow store (sqlite:///mlflow.db); tracking.enabled=false for none

After an interruption, the same command resumes.
"""
    + _FLAGS,
    "stages": """List the registered stages with their options.

Usage: lsbbench stages [KIND or NAME ...]

  lsbbench stages segmenter
  lsbbench stages rings
""",
}


def overview() -> str:
    """The text of ``lsbbench --help``."""
    lines = "".join(f"  {name:14}{text.splitlines()[0]}\n" for name, text in COMMANDS.items())
    return (
        "Find low surface brightness galaxies in multi-band images.\n\n"
        f"Usage: lsbbench COMMAND [FILE ...] [key=value ...]\n\nCommands:\n{lines}\n"
        "`lsbbench COMMAND --help` says more. Start with `lsbbench demo`.\n"
    )
