{"project": {"name": "Rain",
  "layout": {"type": "Tactot", "layouts": {}},
  "tracks": [{"enable": true, "effects": [{"name": "Three drops, and one runs down", "startTime": 0, "offsetTime": 1200, "modes": {
    "VestBack": {"mode": "DOT_MODE", "dotMode": {"feedback": [
      {"startTime": 0, "endTime": 150, "playbackType": "FADE_OUT", "pointList": [{"index": 0, "intensity": 0.8}]},
      {"startTime": 150, "endTime": 300, "playbackType": "FADE_OUT", "pointList": [{"index": 7, "intensity": 0.6}]},
      {"startTime": 450, "endTime": 600, "playbackType": "FADE_OUT", "pointList": [{"index": 2, "intensity": 0.9}]}
    ]}},
    "VestFront": {"mode": "PATH_MODE", "pathMode": {"feedback": [
      {"movingPattern": "CONST_SPEED", "playbackType": "FADE_OUT", "pointList": [
        {"time": 600, "x": 0.667, "y": 0, "intensity": 0.7},
        {"time": 1100, "x": 0.5, "y": 1, "intensity": 0.7}
      ]}
    ]}}
  }}]}]
}}
