#include "ctl/api/upload.hpp"

#include <utility>

#include "ctl/wire/fail.hpp"

namespace gtpgw::api {

void Upload::begin(std::string name) {
    discard();
    file_.name = std::move(name);
    open_ = true;
}

void Upload::append(std::string_view text) {
    require_open();
    if (held_ + text.size() > limit_) {
        fail(ErrorCode::exhausted, "{} is too large: imports may hold {} bytes at a time; split the file", file_.name,
             limit_);
    }
    file_.text += text;
    held_ += text.size();
}

Upload::File Upload::take() {
    require_open();
    return release();
}

Upload::File Upload::release() noexcept {
    open_ = false;
    held_ -= file_.text.size();
    return std::exchange(file_, {});
}

void Upload::discard() noexcept {
    release();
}

void Upload::require_open() const {
    if (!open_) fail(ErrorCode::invalid, "no import is under way on this connection; call import.begin first");
}

}  // namespace gtpgw::api
