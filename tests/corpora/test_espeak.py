import subprocess
import sys
import time

SPEAK = """
import sys
from adapt_tools.corpora.espeak import synthesizer
sys.stdout.buffer.write(synthesizer().speak("six", "en+f3", 170, 50).tobytes())
"""


def test_a_breathy_voice_sounds_the_same_a_second_later():
    first = subprocess.check_output([sys.executable, "-c", SPEAK])
    time.sleep(1)
    assert first and subprocess.check_output([sys.executable, "-c", SPEAK]) == first
