from pgmpy_glc.reproduce import main

raise SystemExit(main())
