"""A camera on loopback: GStreamer's RTSP server, run by the system's Python. It has a password, and sound.

Its arguments are the port, and a Matroska file of H.264 that it sends in real time.
It prints a line once it listens, and another once all is sent.
"""

import sys

import gi

gi.require_versions({"Gst": "1.0", "GstRtspServer": "1.0"})
from gi.repository import GLib, Gst, GstRtspServer  # noqa: E402

PIPELINE = (
    "( appsrc name=video is-live=true format=time ! h264parse ! rtph264pay name=pay0 config-interval=-1 "
    "audiotestsrc is-live=true ! audio/x-raw,rate=8000,channels=1 ! mulawenc ! rtppcmupay name=pay1 )"
)


def samples_of(path):
    pipeline = Gst.parse_launch(f'filesrc location="{path}" ! matroskademux ! appsink name=sink sync=false')
    pipeline.set_state(Gst.State.PLAYING)
    return list(iter(lambda: pipeline.get_by_name("sink").emit("pull-sample"), None))


def send(factory, media):
    source = media.get_element().get_by_name("video")
    waiting = samples_of(sys.argv[2])

    def push():
        source.emit("push-sample", waiting.pop(0))
        if not waiting:
            print("sent", flush=True)
        return bool(waiting)

    GLib.timeout_add(100, push)


Gst.init(None)
server = GstRtspServer.RTSPServer(address="127.0.0.1", service=sys.argv[1])
factory = GstRtspServer.RTSPMediaFactory()
factory.set_launch(PIPELINE)
factory.connect("media-configure", send)
permissions = GstRtspServer.RTSPPermissions()
for permission in "media.factory.access", "media.factory.construct":
    permissions.add_permission_for_role("user", permission, True)
factory.set_permissions(permissions)
token = GstRtspServer.RTSPToken()
token.set_string("media.factory.role", "user")
auth = GstRtspServer.RTSPAuth()
auth.add_basic(GstRtspServer.RTSPAuth.make_basic("me", "secret"), token)
server.set_auth(auth)
server.get_mount_points().add_factory("/door", factory)
server.attach(None)
print("listening", flush=True)
GLib.MainLoop().run()
