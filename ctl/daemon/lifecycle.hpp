// Making, replacing and ending an instance's plane, so that traffic flows throughout and a failure changes nothing.
#pragma once

#include "ctl/core/instance.hpp"
#include "ctl/daemon/committer.hpp"
#include "ctl/daemon/plane.hpp"

namespace gtpgw::daemon {

class Lifecycle {
public:
    /// Further changes, which stand or fall with an attachment.
    using Changes = std::function<void(Plane&)>;

    /// `on_started` is called for each plane that has begun to run.
    Lifecycle(net::Loop& loop, net::Host& host, const Workspace& workspace, core::Instance& instance,
              Committer& committer, std::function<void()> on_started);
    ~Lifecycle();
    Lifecycle(const Lifecycle&) = delete;
    Lifecycle& operator=(const Lifecycle&) = delete;

    /// Null while the instance is not attached.
    [[nodiscard]] Plane* plane() const { return plane_.get(); }
    core::Store& store();
    [[nodiscard]] std::optional<core::StoredAttachment> stored_attachment();

    /// Starts a plane in place of the running one, or of what an earlier controller left on the hooks.
    void attach(const Attachment& attachment, const Changes& changes = {});
    void detach(bool purge);
    /// Stores every counter now.
    void checkpoint();

private:
    void start_plane(const Attachment& attachment, const Changes& changes);
    void stop_plane();

    net::Loop& loop_;
    net::Host& host_;
    const Workspace& workspace_;
    core::Instance& instance_;
    Committer& committer_;
    std::function<void()> on_started_;
    std::unique_ptr<core::Store> store_;
    std::unique_ptr<Plane> plane_;
};

}  // namespace gtpgw::daemon
