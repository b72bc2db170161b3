// Writes by_root.root with the kinds of branch that uproot cannot write: root -l -b -q by_root.C
void by_root() {
    TFile file("by_root.root", "RECREATE");
    struct { int event, module, view, straw; float radius; } hit;
    struct { float x, y, z, energy; } calo{500, 0, 4000, 100};
    int count;
    char modules[4];
    unsigned short views[4];
    Long64_t straws[4];
    Double32_t radii[4];
    std::vector<int> moduleVector;
    std::vector<unsigned char> viewVector;
    std::vector<short> strawVector;
    std::vector<double> radiusVector;
    std::string tag = "text";

    TTree vectors("vectors", ""), counted("counted", ""), leaves("leaves", "");
    TNtuple ntuple("ntuple", "", "event:module:view:straw:radius");
    vectors.Branch("event", &hit.event);
    vectors.Branch("hit_module", &moduleVector);
    vectors.Branch("hit_view", &viewVector);
    vectors.Branch("hit_straw", &strawVector);
    vectors.Branch("hit_radius", &radiusVector);
    vectors.Branch("tag", &tag);
    counted.Branch("event", &hit.event);
    counted.Branch("nhit", &count);
    counted.Branch("hit_module", modules, "hit_module[nhit]/B");
    counted.Branch("hit_view", views, "hit_view[nhit]/s");
    counted.Branch("hit_straw", straws, "hit_straw[nhit]/L");
    counted.Branch("hit_radius", radii, "hit_radius[nhit]/d");
    counted.Branch("calo", &calo, "x/F:y:z:energy");
    leaves.Branch("hit", &hit, "event/I:module:view:straw:radius/F");

    for (int i = 1; i <= 2; i++) {
        count = 2 * i;
        for (int k = 0; k < count; k++) {
            hit = {10 + i, k, i, 10 * i + k, 0.5f * k};
            modules[k] = hit.module, views[k] = hit.view, straws[k] = hit.straw, radii[k] = hit.radius;
            leaves.Fill();
            ntuple.Fill(hit.event, hit.module, hit.view, hit.straw, hit.radius);
        }
        moduleVector.assign(modules, modules + count);
        viewVector.assign(views, views + count);
        strawVector.assign(straws, straws + count);
        radiusVector.assign(radii, radii + count);
        vectors.Fill();
        counted.Fill();
    }
    file.Write();
}
