"""``python -m osd_pyod`` runs the main job."""

from ._command import main

if __name__ == "__main__":
    main()
