// What `cmake --install` puts in place, used from outside the source tree.
#include <fmt/format.h>

#include "tests/harness/example.hpp"
#include "tests/survival/fixture.hpp"

namespace gtpgw::test {
namespace {

class Installed : public SurvivalTest {
protected:
    [[nodiscard]] std::string completions(const std::string& line) const {
        return run({"bash", "-c",
                    fmt::format("source {}/share/bash-completion/completions/gtpctl; COMP_WORDS=(gtpctl {}); "
                                "COMP_CWORD=$((${{#COMP_WORDS[@]}} - 1)); _gtpctl; echo -n \"${{COMPREPLY[*]}}\"",
                                prefix.path().string(), line)});
    }

    Scratch prefix;
};

TEST_F(Installed, TheManualPageAndTheCompletionKnowTheCommands) {
    install_component(prefix.path(), "runtime");
    EXPECT_THAT(
        read_file(prefix.path() / "share/man/man8/gtpctl.8"),
        testing::AllOf(HasSubstr("session import"), HasSubstr(R"(\-\-max\-sessions)"), HasSubstr("echo.interval")));
    EXPECT_EQ(completions("upg"), "upgrade");
    EXPECT_EQ(completions("--instance status --json session imp"), "import");
    EXPECT_EQ(completions("session add --peer 192.0.2.2 --peer-t"), "--peer-teid");
    EXPECT_EQ(completions("attach --mode ''"), "auto native generic tc");
    EXPECT_EQ(completions("config set echo.r"), "echo.retries");
}

TEST_F(Installed, SystemdAcceptsTheUnits) {
    if (!installed("systemd-analyze")) GTEST_SKIP() << "systemd-analyze is not installed";
    install_component(prefix.path(), "runtime");
    const std::filesystem::path units = prefix.path() / "lib/systemd/system";
    const Result result =
        attempt({"systemd-analyze", "--man=no", "verify", units / "gtpgw.service", units / "gtpgw@second.service"});
    EXPECT_TRUE(result.ok()) << result;
    EXPECT_THAT(result.err, Not(HasSubstr("gtpgw")));
}

TEST_F(Installed, TheDocumentedProgramBuildsAndAddsASession) {
    install_component(prefix.path(), "dev");
    prefix.write("CMakeLists.txt", code_block("reference/api.md", "cmake"));
    prefix.write("main.cpp", code_block("reference/api.md", "cpp"));
    const std::filesystem::path build = build_project(prefix.path());

    lab->attach();
    Command program = lab->gateway.command("status");
    program.words = {build / "attach_ue", lab->gateway.instance()};
    const std::string printed = run(program);
    EXPECT_EQ(printed, fmt::format("TEID {}\n", lab->gateway.json("session show 1").at("teid").get<Teid>()));
}

}  // namespace
}  // namespace gtpgw::test
