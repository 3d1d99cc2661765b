// Making, replacing and ending an instance's plane, so that traffic flows throughout and a failure changes nothing.
#pragma once

#include "ctl/plane/plane.hpp"
#include "ctl/state/instance.hpp"
#include "ctl/store/records.hpp"

namespace gtpgw::daemon {

class Lifecycle {
public:
    /// Further changes, which stand or fall with an attachment.
    using Changes = std::function<void(plane::Plane&)>;

    /// `on_started` is called for each plane that has begun to run.
    Lifecycle(net::Loop& loop, net::Host& host, const plane::Workspace& workspace, state::Instance& instance,
              std::function<void()> on_started);
    ~Lifecycle();
    Lifecycle(const Lifecycle&) = delete;
    Lifecycle& operator=(const Lifecycle&) = delete;

    /// Null while the instance is not attached.
    [[nodiscard]] plane::Plane* plane() const { return plane_.get(); }
    [[nodiscard]] std::optional<store::StoredAttachment> stored_attachment();

    /// Starts a plane in place of the running one, or of what an earlier controller left on the hooks.
    void attach(const Attachment& attachment, const Changes& changes = {});
    void detach(bool purge);
    /// Stores every counter now.
    void checkpoint();

private:
    void start_plane(const Attachment& attachment, const Changes& changes);
    void stop_plane();
    /// Opens the store if need be.
    store::Transaction& store();
    void close_store();

    net::Loop& loop_;
    net::Host& host_;
    const plane::Workspace& workspace_;
    state::Instance& instance_;
    store::Transaction& transaction_;
    std::function<void()> on_started_;
    std::unique_ptr<store::Store> store_;
    std::unique_ptr<plane::Plane> plane_;
};

}  // namespace gtpgw::daemon
